//! `ql NAME :upstream`: the repository that Quicklisp builds a project from.

use percent_encoding::utf8_percent_encode;
use serde::Deserialize;

use super::Context;
use super::git::{self, Submodules};
use super::refs::{Found, URL_SEGMENT};
use crate::base::{Error, Kind, Result};
use crate::net::Request;
use crate::project::pasted::ARCHIVE_ENDINGS;

#[derive(Deserialize)]
struct Description {
    upstream_url: String,
}

pub fn repository(context: &Context, name: &str) -> Result<String> {
    let url = format!(
        "https://api.quickdocs.org/projects/{}",
        utf8_percent_encode(name, URL_SEGMENT)
    );
    let hint = format!("check the name, or give the repository yourself, as in `git {name} URL`");
    let bytes = context
        .net
        .fetch_bytes(&Request::get(&url, context.limits().file))
        .map_err(|error| match error.kind() {
            Kind::Absent => error
                .context(format!("Quickdocs does not know `{name}`"))
                .with_hint(&hint),
            _ => error,
        })?;
    let description = serde_json::from_slice::<Description>(&bytes).ok();
    // The answer must not be able to point git at this machine's own folders.
    let upstream = description
        .map(|description| description.upstream_url)
        .filter(|url| git::is_remote(url))
        .ok_or_else(|| Error::new(format!("`{url}` names no remote repository"), hint))?;
    if ARCHIVE_ENDINGS
        .iter()
        .any(|ending| upstream.ends_with(ending))
    {
        return Err(Error::new(
            format!("the upstream of `{name}` is the archive `{upstream}`, not a git repository"),
            format!(
                "write `http {name} {upstream}`, or `git {name} URL` if it has a repository too"
            ),
        ));
    }
    Ok(upstream)
}

/// The commit at the head of what [`repository`] gave.
pub fn latest(context: &Context, name: &str, url: &str) -> Result<Found> {
    git::resolve(context, url, None, Submodules::Included).map_err(|error| match error.kind() {
        Kind::Absent | Kind::Other => error
            .context(format!(
                "the upstream of `{name}` is not a git repository that can be read; it may be kept in another system"
            ))
            .with_hint(format!(
                "leave out `:upstream`, or write `git {name} URL` or `http {name} URL`"
            )),
        _ => error,
    })
}
