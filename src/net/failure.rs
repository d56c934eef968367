//! What went wrong with a request, whether to try again, and what the user can do.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use reqwest::blocking::Response;
use url::Url;

use super::certificate_hint;
use crate::base::{Error, Kind};

const RAISE_GITHUB_LIMIT: &str = "wait, or set `GITHUB_TOKEN` to a token, which has a higher limit";
const CHECK_PROXY_CREDENTIALS: &str =
    "put `USER:PASSWORD@` before the proxy's host in `https_proxy` and `http_proxy`";
const CHECK_CONNECTION: &str =
    "check the connection and the proxy variables, then run the command again";
const ALLOW_MORE_TIME: &str =
    "check the connection, or allow more seconds with `QLOT_HTTP_TIMEOUT`";
/// Far enough for any real limit, and near enough for the date to be printable.
const FARTHEST: Duration = Duration::from_secs(1000 * 365 * 86_400);

pub fn from_status(url: &Url, response: &Response) -> Error {
    let status = response.status();
    let header = |name: &str| {
        response
            .headers()
            .get(name)
            .and_then(|value| value.to_str().ok())
    };
    let wait = header("retry-after").and_then(parse_retry_after);
    let answered = format!("`{url}` answered {status}");
    let is_github = url
        .host_str()
        .is_some_and(|host| host == "github.com" || host.ends_with(".github.com"));
    match status.as_u16() {
        403 | 429 if is_github && header("x-ratelimit-remaining") == Some("0") => {
            let reset = header("x-ratelimit-reset")
                .and_then(|seconds| seconds.parse().ok())
                .map(Duration::from_secs);
            let until = reset
                .map(|reset| format!(" until it resets at {}", date(UNIX_EPOCH, reset)))
                .unwrap_or_default();
            Error::new(answered, RAISE_GITHUB_LIMIT)
                .context(format!("GitHub's rate limit is used up{until}"))
        }
        403 | 429 if is_github && (status == 429 || wait.is_some()) => {
            Error::new(answered, RAISE_GITHUB_LIMIT)
                .context("GitHub's rate limit was reached")
                .with_kind(Kind::Passing(wait))
        }
        408 | 423 | 429 | 500.. => {
            Error::new(answered, "the server is busy or failing; try again later")
                .with_kind(Kind::Passing(wait))
        }
        401 => Error::new(answered, "check the credentials for this host").with_kind(Kind::Denied),
        407 => Error::new(answered, CHECK_PROXY_CREDENTIALS),
        // Quicklisp's storage answers 403 for what it does not have, and GitHub 422 for an unknown commit.
        403 | 404 | 410 | 422 => {
            Error::new(answered, "check the URL, and that you may read it").with_kind(Kind::Absent)
        }
        _ => Error::new(answered, "check the URL"),
    }
}

pub fn from_transport(url: &Url, error: &reqwest::Error) -> Error {
    let host = url.host_str().unwrap_or_default();
    let reason = innermost_reason(error);
    let mentions = |words: &[&str]| {
        words
            .iter()
            .any(|word| reason.to_lowercase().contains(word))
    };
    let error = if mentions(&["certificate"]) {
        let reason = reason.trim_start_matches("unexpected error: ");
        Error::new(
            format!("the TLS certificate of `{host}` is not trusted: {reason}"),
            certificate_hint(reason),
        )
    } else if mentions(&["corrupt message", "incompatible", "fatal alert"]) {
        let hint = "check that the server speaks TLS 1.2 or later; for a dist on plain HTTP, list its host under `allow-http`";
        Error::new(
            format!("the TLS handshake with `{host}` failed: {reason}"),
            hint,
        )
    } else if mentions(&["proxy auth"]) {
        Error::new(
            format!("the proxy refused to connect to `{host}`: {reason} (407)"),
            CHECK_PROXY_CREDENTIALS,
        )
    } else if error.is_builder() {
        Error::new(
            reason,
            "check the URL and `GITHUB_TOKEN` for stray characters",
        )
    } else if error.is_timeout() {
        Error::new(
            format!("`{host}` stalled, and the request timed out"),
            ALLOW_MORE_TIME,
        )
        .with_kind(Kind::Passing(None))
    } else {
        Error::new(reason, CHECK_CONNECTION).with_kind(Kind::Passing(None))
    };
    error.context(format!("could not fetch `{url}`"))
}

pub fn from_body(url: &str, error: &std::io::Error) -> Error {
    let reason = innermost_reason(error);
    let hint = if reason.contains("timed out") {
        ALLOW_MORE_TIME
    } else {
        CHECK_CONNECTION
    };
    Error::new(
        format!("the download of `{url}` was cut off: {reason}"),
        hint,
    )
    .with_kind(Kind::Passing(None))
}

pub fn asked_to_wait(error: Error, wait: Duration) -> Error {
    let until = date(SystemTime::now(), wait);
    error
        .context(format!(
            "the server asks to wait {} seconds, until {until}",
            wait.as_secs()
        ))
        .with_kind(Kind::Other)
}

fn innermost_reason(error: &(dyn std::error::Error + 'static)) -> String {
    std::iter::successors(Some(error), |error| error.source())
        .last()
        .unwrap_or(error)
        .to_string()
}

fn parse_retry_after(value: &str) -> Option<Duration> {
    value
        .trim()
        .parse()
        .map(Duration::from_secs)
        .ok()
        .or_else(|| {
            Some(
                httpdate::parse_http_date(value)
                    .ok()?
                    .duration_since(SystemTime::now())
                    .unwrap_or_default(),
            )
        })
}

fn date(start: SystemTime, offset: Duration) -> String {
    httpdate::fmt_http_date(start + offset.min(FARTHEST))
}
