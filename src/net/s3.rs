//! The URLs of an S3 bucket's objects, signed with the credentials of the usual `AWS_*` variables.

use std::time::Duration;

use percent_encoding::percent_decode_str;
use rusty_s3::{Credentials, S3Action, UrlStyle};
use url::Url;

use crate::base::{Error, Kind, Result};

const DEFAULT_REGION: &str = "us-east-1";
/// Long enough for retries, and for a clock that is somewhat behind.
const VALID_FOR: Duration = Duration::from_secs(3600);

pub struct Bucket {
    bucket: rusty_s3::Bucket,
    /// Empty, or with a slash at its end.
    prefix: String,
    /// `None` reads a public bucket.
    credentials: Option<Credentials>,
}

impl Bucket {
    /// `address` is `s3://BUCKET/PREFIX`.
    pub fn at(address: &Url) -> Result<Self> {
        let name = address.host_str().ok_or_else(|| {
            Error::new(
                format!("`{address}` names no bucket"),
                "write it as `s3://BUCKET/PREFIX`",
            )
        })?;
        let region = variable("AWS_REGION").or_else(|| variable("AWS_DEFAULT_REGION"));
        let region = region.unwrap_or_else(|| DEFAULT_REGION.to_owned());
        let (endpoint, style) =
            match variable("AWS_ENDPOINT_URL_S3").or_else(|| variable("AWS_ENDPOINT_URL")) {
                Some(endpoint) => (endpoint, UrlStyle::Path),
                // Amazon's certificate does not cover a host with more dots.
                None if name.contains('.') => (amazon_endpoint(&region), UrlStyle::Path),
                None => (amazon_endpoint(&region), UrlStyle::VirtualHost),
            };
        let bucket = Url::parse(&endpoint)
            .ok()
            .and_then(|url| rusty_s3::Bucket::new(url, style, name.to_owned(), region).ok())
            .ok_or_else(|| {
                Error::new(
                    format!("the bucket `{name}` cannot be at `{endpoint}`"),
                    "check `AWS_REGION`, and that `AWS_ENDPOINT_URL` begins with `https://` or `http://`",
                )
            })?;
        let path = percent_decode_str(address.path()).decode_utf8_lossy();
        let folders = path.split('/').filter(|folder| !folder.is_empty());
        Ok(Self {
            bucket,
            prefix: folders.flat_map(|folder| [folder, "/"]).collect(),
            credentials: credentials()?,
        })
    }

    pub fn url_to_read(&self, name: &str) -> Url {
        let object = format!("{}{name}", self.prefix);
        let action = self.bucket.get_object(self.credentials.as_ref(), &object);
        action.sign(VALID_FOR)
    }

    pub fn url_to_write(&self, name: &str) -> Url {
        let object = format!("{}{name}", self.prefix);
        let action = self.bucket.put_object(self.credentials.as_ref(), &object);
        action.sign(VALID_FOR)
    }
}

/// Goes by the code in S3's answer, since a status hides much: a missing bucket is a 404, and a timeout a 400.
pub fn explain(error: Error, body: &str) -> Error {
    let code = body
        .split_once("<Code>")
        .and_then(|(_, rest)| rest.split_once("</Code>"));
    let Some(code) = code.map(|(code, _)| code.trim()) else {
        return error;
    };
    let message = format!("{error}, with the code `{code}`");
    let hint = match code {
        // The status says all. One who may not list the bucket is denied what is not there.
        "NoSuchKey" | "AccessDenied" => return error,
        "RequestTimeout"
        | "SlowDown"
        | "InternalError"
        | "ServiceUnavailable"
        | "OperationAborted"
        | "ConditionalRequestConflict"
        | "IncompleteBody" => {
            let kind = match error.kind() {
                passing @ Kind::Passing(_) => passing,
                _ => Kind::Passing(None),
            };
            return Error::new(message, "the server is busy or failing; try again later")
                .with_kind(kind);
        }
        "NoSuchBucket" | "InvalidBucketName" => {
            "correct the bucket's name in `QLOT_REMOTE_CACHE` or `remote-cache`, or create the bucket"
        }
        "PermanentRedirect"
        | "AuthorizationHeaderMalformed"
        | "AuthorizationQueryParametersError"
        | "IllegalLocationConstraintException" => "set `AWS_REGION` to the bucket's region",
        "InvalidAccessKeyId" | "SignatureDoesNotMatch" => {
            "check `AWS_ACCESS_KEY_ID` and `AWS_SECRET_ACCESS_KEY`"
        }
        "ExpiredToken" | "InvalidToken" | "TokenRefreshRequired" => {
            "get new credentials, with their `AWS_SESSION_TOKEN`"
        }
        "RequestTimeTooSkewed" => "set this machine's clock",
        _ if matches!(error.kind(), Kind::Passing(_)) => return error,
        _ => "look that code up in the storage's manual, and check the `AWS_*` variables",
    };
    Error::new(message, hint)
}

fn amazon_endpoint(region: &str) -> String {
    let suffix = if region.starts_with("cn-") { ".cn" } else { "" };
    format!("https://s3.{region}.amazonaws.com{suffix}")
}

fn credentials() -> Result<Option<Credentials>> {
    match (
        variable("AWS_ACCESS_KEY_ID"),
        variable("AWS_SECRET_ACCESS_KEY"),
    ) {
        (None, None) => Ok(None),
        (Some(key), Some(secret)) => Ok(Some(match variable("AWS_SESSION_TOKEN") {
            Some(token) => Credentials::new_with_token(key, secret, token),
            None => Credentials::new(key, secret),
        })),
        _ => Err(Error::new(
            "only one of `AWS_ACCESS_KEY_ID` and `AWS_SECRET_ACCESS_KEY` is set",
            "set both, or neither for a public bucket",
        )),
    }
}

fn variable(name: &str) -> Option<String> {
    let value = std::env::var(name).ok()?;
    Some(value.trim().to_owned()).filter(|value| !value.is_empty())
}
