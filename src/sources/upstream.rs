//! `ql NAME :upstream`: the repository that Quicklisp builds a project from.

use percent_encoding::utf8_percent_encode;
use serde::Deserialize;

use super::Context;
use super::refs::URL_SEGMENT;
use crate::base::{Error, Kind, Result};
use crate::net::Request;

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
    let remote = description
        .map(|description| description.upstream_url)
        .filter(|url| super::git::is_remote(url));
    remote.ok_or_else(|| Error::new(format!("`{url}` names no remote repository"), hint))
}
