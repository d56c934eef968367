//! Why git failed, whether to try again, and what the user can do.

use std::time::Duration;

use super::Remote;
use crate::base::{Error, Kind};
use crate::net::certificate_hint;

pub const TOO_MANY_REQUESTS: u16 = 429;
/// The reason comes last, after any banner.
const LINES_SHOWN: usize = 5;
/// What git adds to every failure of SSH.
const BOILERPLATE: [&str; 3] = [
    "Could not read from remote repository",
    "Please make sure you have the correct access rights",
    "and the repository exists",
];
const PASSING: &[&str] = &[
    "error: 5",
    "error: 429",
    "error: 408",
    "http 5",
    "http 429",
    "reset",
    "timed out",
    "too slow",
    "early eof",
    "empty reply",
    "transfer closed",
    "rpc failed",
    "unexpected disconnect",
    "could not resolve",
    "failed to connect",
    "recv error",
    "bytes of body",
    "unable to connect",
    "connection closed",
    "broken pipe",
    "_exchange_identification",
    "gnutls_handshake() failed",
    "ssl_connect",
    "ssl_error_syscall",
    "unexpected eof",
    "failure when receiving",
    "failed sending data",
    "recv failure",
    "send failure",
    // What git on Windows says, through Schannel and Winsock.
    "failed to receive handshake",
    "server closed abruptly",
    "connection was aborted",
    "forcibly closed",
];
const DENIED: &[&str] = &[
    "authentication failed",
    "could not read username",
    "could not read password",
    "permission denied",
    "error: 401",
    "error: 403",
    "host key verification failed",
    "access denied",
];

pub fn explain(remote: &Remote, stderr: &[String]) -> Error {
    let said = reason(stderr);
    // The URL could hold any of the words that are looked for.
    let lower_case = said
        .replace(remote.url.trim_end_matches('/'), "")
        .to_lowercase();
    let mentions = |phrases: &[&str]| phrases.iter().any(|phrase| lower_case.contains(phrase));
    let is_github = remote.url.starts_with("https://github.com/");
    let access = if is_github {
        "check the URL; for a private repository, set `GITHUB_TOKEN` to a token that may read it"
            .to_owned()
    } else {
        format!("check that `git ls-remote {}` works here", remote.url)
    };
    let message = match said.is_empty() {
        true => "git failed and gave no reason".to_owned(),
        false => format!("git said: {said}"),
    };
    let error = |kind, hint: &str| {
        Error::new(&message, hint)
            .context(format!("could not read `{}`", remote.url))
            .with_kind(kind)
    };
    let is_absent = mentions(&["not found", "does not appear to be a git repository"])
        && mentions(&["repository"]);
    if mentions(&["certificate", "ssl ca cert"]) {
        error(Kind::Untrusted, certificate_hint(&lower_case))
    } else if mentions(&["mismatched algorithms"]) {
        has_sha256_ids(&remote.url)
    } else if mentions(DENIED) {
        error(Kind::Denied, &access)
    } else if is_absent {
        error(Kind::Absent, &access)
    } else if mentions(&["error: 429", "http 429"]) && is_github {
        let hint = match remote.context.net.options.github_token {
            Some(_) => {
                "GitHub's rate limit was reached; wait, and check that `GITHUB_TOKEN` is valid"
            }
            None => "GitHub's rate limit was reached; wait, or set `GITHUB_TOKEN`",
        };
        error(Kind::Passing(None), hint).with_http_status(TOO_MANY_REQUESTS)
    } else if mentions(PASSING) {
        let hint = "check the connection and the proxy variables, then run the command again";
        error(Kind::Passing(None), hint)
    } else if said.is_empty() {
        // Git dies without a word when it writes to a connection that has broken.
        error(Kind::Passing(None), &access)
    } else {
        error(Kind::Other, &access)
    }
}

fn reason(stderr: &[String]) -> String {
    let mut lines: Vec<_> = stderr
        .iter()
        .map(|line| {
            line.trim()
                .trim_start_matches("fatal: ")
                .trim_end_matches('.')
        })
        .filter(|line| !line.is_empty())
        .collect();
    if lines.iter().any(|line| !BOILERPLATE.contains(line)) {
        lines.retain(|line| !BOILERPLATE.contains(line));
    }
    lines[lines.len().saturating_sub(LINES_SHOWN)..].join("; ")
}

pub fn stalled(url: &str, silence: Duration) -> Error {
    Error::new(
        format!(
            "its host was silent for {} seconds, and git timed out",
            silence.as_secs_f64()
        ),
        "check the connection, or allow more seconds with `QLOT_HTTP_TIMEOUT`",
    )
    .context(format!("could not read `{url}`"))
    .with_kind(Kind::Passing(None))
}

pub fn has_sha256_ids(url: &str) -> Error {
    Error::new(
        format!("`{url}` names its commits with SHA-256, and qlot reads only repositories with SHA-1 ids"),
        "use an archive of it in an `http` line, or a clone of it in a `local` line",
    )
    .with_kind(Kind::Absent)
}
