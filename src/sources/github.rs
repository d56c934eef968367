//! GitHub without git. Refs come over git's own HTTP protocol, which costs no API quota.

use percent_encoding::utf8_percent_encode;

use super::refs::{self, Found, Refs, URL_SEGMENT, Wanted, could_be_id, is_full_id};
use super::snapshot::Snapshot;
use super::{Context, http};
use crate::base::digest::Md5;
use crate::base::error::unless;
use crate::base::{Error, Kind, Result};
use crate::net::{Method, Request};
use crate::project::entry::Selector;

const PROTOCOL: (&str, &str) = ("Git-Protocol", "version=2");

pub fn resolve(context: &Context, repository: &str, wanted: Wanted) -> Result<Found> {
    lookup(context, repository, wanted)?.ok_or_else(|| refs::not_found(repository, wanted))
}

pub fn tags(context: &Context, repository: &str) -> Result<Refs> {
    let all = Some((Selector::Ref, refs::TAGS));
    with_token_or_without(context, |with_token| {
        list_refs(context, repository, all, with_token)
    })
}

fn lookup(context: &Context, repository: &str, wanted: Wanted) -> Result<Option<Found>> {
    let id = wanted
        .filter(|(selector, name)| *selector == Selector::Ref && could_be_id(name))
        .map(|(_, id)| id);
    if let Some(id) = id.filter(|id| is_full_id(id)) {
        return Ok(Some(Found::commit(id)));
    }
    let refs = with_token_or_without(context, |with_token| {
        list_refs(context, repository, wanted, with_token)
    });
    match (
        refs.map_err(|error| explain_refusal(context, repository, error))?
            .find(wanted),
        id,
    ) {
        // Some old locks hold the MD5 of an archive, which is no id.
        (None, Some(short)) if short.parse::<Md5>().is_err() => {
            expand_short_id(context, repository, short)
        }
        (found, _) => Ok(found),
    }
}

/// A token that has expired, or that an organisation turns away, must not block public repositories.
fn with_token_or_without<T>(context: &Context, request: impl Fn(bool) -> Result<T>) -> Result<T> {
    request(true).or_else(|error| {
        let is_turned_away = error.kind() == Kind::Denied
            || (error.kind() == Kind::Absent && error.http_status() == Some(403));
        if is_turned_away && context.net.options.github_token.is_some() {
            request(false)
        } else {
            Err(error)
        }
    })
}

fn web_url(repository: &str) -> String {
    format!("https://github.com/{}", repository.trim_end_matches(".git"))
}

fn api_url(repository: &str, route: &str, revision: &str) -> String {
    let (repository, revision) = (
        repository.trim_end_matches(".git"),
        utf8_percent_encode(revision, URL_SEGMENT),
    );
    format!("https://api.github.com/repos/{repository}/{route}/{revision}")
}

fn list_refs(
    context: &Context,
    repository: &str,
    wanted: Wanted,
    with_github_token: bool,
) -> Result<Refs> {
    let (base, limit) = (
        format!("{}.git", web_url(repository)),
        context.limits().index,
    );
    let url = format!("{base}/info/refs?service=git-upload-pack");
    let mut answer = context.net.fetch_bytes(&Request {
        headers: &[PROTOCOL],
        with_github_token,
        ..Request::get(&url, limit)
    })?;
    if answer
        .windows(13)
        .take(64)
        .any(|window| window == b"000eversion 2")
    {
        // Asking for just these names keeps the answer small, however many pull requests there are.
        let packet = |line: &str| format!("{:04x}{line}\n", line.len() + 5);
        let prefixes: String = refs::candidates(wanted)
            .iter()
            .map(|name| packet(&format!("ref-prefix {name}")))
            .collect();
        let command = format!(
            "{}0001{}{prefixes}0000",
            packet("command=ls-refs"),
            packet("peel")
        );
        let headers = [
            PROTOCOL,
            ("Content-Type", "application/x-git-upload-pack-request"),
        ];
        let url = format!("{base}/git-upload-pack");
        let request = Request {
            headers: &headers,
            method: Method::Post(command.as_bytes()),
            with_github_token,
            ..Request::get(&url, limit)
        };
        answer = context.net.fetch_bytes(&request)?;
    }
    if crate::archive::is_web_page(&answer) {
        return Err(Error::new(
            format!("`{url}` is an HTML page, not a list of refs"),
            "check that no sign-in page is in the way",
        ));
    }
    // A static mirror serves plain lines.
    Ok(Refs::from_packets(&answer)
        .unwrap_or_else(|| Refs::from_lines(String::from_utf8_lossy(&answer).lines())))
}

fn expand_short_id(context: &Context, repository: &str, short: &str) -> Result<Option<Found>> {
    let url = api_url(repository, "commits", short);
    let answer = with_token_or_without(context, |with_github_token| {
        let headers = [("Accept", "application/vnd.github.sha")];
        context.net.fetch_bytes(&Request {
            headers: &headers,
            with_github_token,
            ..Request::get(&url, context.limits().file)
        })
    });
    let answer = unless(Kind::Absent, answer)?.unwrap_or_default();
    Ok(str::from_utf8(answer.trim_ascii())
        .ok()
        .filter(|id| is_full_id(id))
        .map(Found::commit))
}

pub fn snapshot(
    context: &Context,
    name: &str,
    repository: &str,
    revision: &str,
) -> Result<Snapshot> {
    let archive_url = |revision: &str| format!("{}/archive/{revision}.tar.gz", web_url(repository));
    Snapshot::cached(
        context,
        context.address(&archive_url("*"))?,
        revision,
        || {
            let gone = || refs::pin_not_found(name, repository, revision);
            let commit = lookup(context, repository, Some((Selector::Ref, revision)))?
                .ok_or_else(gone)?
                .commit;
            let download = |url: &str, with_github_token| {
                let request = Request {
                    label: Some(name),
                    with_github_token,
                    ..Request::get(url, context.limits().download)
                };
                unless(Kind::Absent, http::receive_archive(context, &request))
            };
            let has_token = context.net.options.github_token.is_some();
            let mut archive = match download(&archive_url(&commit), false) {
                // Anonymous downloads have a limit of their own.
                Err(error) if has_token && error.http_status() == Some(429) => None,
                other => other?,
            };
            if archive.is_none() && has_token {
                archive = unless(
                    Kind::Denied,
                    download(&api_url(repository, "tarball", &commit), true),
                )?
                .flatten();
            }
            match archive {
                Some(archive) => Ok((commit, archive)),
                // GitHub answers alike for a private repository and a lost commit. Its list of refs tells them apart.
                None => lookup(context, repository, None).and_then(|_| Err(gone())),
            }
        },
    )
}

fn explain_refusal(context: &Context, repository: &str, error: Error) -> Error {
    if !matches!(error.kind(), Kind::Absent | Kind::Denied) {
        return error;
    }
    let hint = match context.net.options.github_token {
        Some(_) => "check the name, and that `GITHUB_TOKEN` is valid and may read the repository",
        None => {
            "check the name; for a private repository, set `GITHUB_TOKEN` to a token that may read it"
        }
    };
    error
        .context(format!(
            "the repository `{repository}` does not exist, or is private"
        ))
        .with_hint(hint)
}
