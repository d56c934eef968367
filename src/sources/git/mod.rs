//! Git sources. The `git` executable talks to the remote, so that whoever can clone can install;
//! git2 reads what it fetched.

mod command;
mod export;
mod failure;
mod watch;

use std::path::PathBuf;

use git2::{Odb, Oid, Repository};

use super::Context;
use super::refs::{self, Found, Refs, Wanted, could_be_id, is_full_id};
use super::snapshot::Snapshot;
use crate::base::names::Rules;
use crate::base::{Error, Kind, Result, files};
use crate::project::entry::Selector;

const SHA256_DIGITS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Submodules {
    Included,
    Omitted,
}

pub fn resolve(
    context: &Context,
    url: &str,
    wanted: Wanted,
    submodules: Submodules,
) -> Result<Found> {
    let id = wanted
        .filter(|(selector, name)| *selector == Selector::Ref && could_be_id(name))
        .map(|(_, id)| id);
    if let Some(id) = id.filter(|id| is_full_id(id)) {
        return Ok(Found::commit(id));
    }
    let remote = Remote::new(context, url)?;
    if let Some(found) = remote.list_refs(wanted)?.find(wanted) {
        return Ok(found);
    }
    if wanted.is_some_and(|(_, name)| name.len() == SHA256_DIGITS) {
        remote.list_refs(None)?;
    }
    // Only the whole history can tell what a short id stands for. Its files are kept, to fetch it just once.
    let commit = id
        .map(|id| remote.fetch_history(id))
        .transpose()?
        .flatten()
        .ok_or_else(|| refs::not_found(url, wanted))?;
    let repository = cache_key(context, url, submodules)?;
    Snapshot::cached(context, repository, &commit.to_string(), || {
        Ok((
            commit.to_string(),
            export::archive(&remote, commit, submodules)?,
        ))
    })
    .map(|snapshot| Found::commit(&snapshot.id.commit))
}

pub fn tags(context: &Context, url: &str) -> Result<Refs> {
    Remote::new(context, url)?.list_refs(Some((Selector::Ref, &format!("{}*", refs::TAGS))))
}

pub fn snapshot(
    context: &Context,
    name: &str,
    url: &str,
    revision: &str,
    submodules: Submodules,
) -> Result<Snapshot> {
    Snapshot::cached(
        context,
        cache_key(context, url, submodules)?,
        revision,
        || {
            let mut transfer = context.reporter.transfer(name, None);
            let remote = Remote::new(context, url)?;
            let wanted = Some((Selector::Ref, revision));
            let commit = if is_full_id(revision) {
                remote.fetch_commit(revision)?
            } else if let Some(found) = remote.list_refs(wanted)?.find(wanted) {
                remote.fetch_commit(&found.commit)?
            } else if could_be_id(revision) {
                remote.fetch_history(revision)?
            } else {
                None
            };
            let commit = commit.ok_or_else(|| refs::pin_not_found(name, url, revision))?;
            let archive = export::archive(&remote, commit, submodules)?;
            transfer.succeed();
            Ok((commit.to_string(), archive))
        },
    )
}

fn cache_key(context: &Context, url: &str, submodules: Submodules) -> Result<String> {
    // A relative path means another repository in each project.
    let base = if is_remote(url) {
        PathBuf::new()
    } else {
        context.project.root.clone()
    };
    Ok(format!(
        "git {} {submodules:?}",
        base.join(context.address(url)?).display()
    ))
}

/// Whether git would reach `url` over the network: `scheme://host/path` or `host:path`.
pub fn is_remote(url: &str) -> bool {
    let before_colon = url.split_once(':').map(|(before, _)| before);
    !Rules::HERE.is_absolute(url)
        && before_colon
            .is_some_and(|before| !before.is_empty() && !before.contains('/') && before != "file")
}

/// A remote repository, and an empty local one to fetch into.
struct Remote<'a> {
    context: &'a Context<'a>,
    /// As written, before any mirror.
    url: String,
    /// `false` for a submodule of a remote repository, which must not read this machine's folders.
    may_be_local: bool,
    scratch: PathBuf,
}

impl<'a> Remote<'a> {
    fn new(context: &'a Context<'a>, url: &str) -> Result<Self> {
        let scratch = context.cache()?.scratch_path();
        // Made by hand, since libgit2 would read the user's home and insist on the folder's owner.
        files::write_new(&scratch.join("HEAD"), b"ref: refs/heads/main\n", false)?;
        files::write_new(&scratch.join("config"), b"[core]\nbare = true\n", false)?;
        for folder in ["objects/info", "objects/pack", "refs"] {
            fs_err::create_dir_all(scratch.join(folder))?;
        }
        Ok(Self {
            context,
            url: url.to_owned(),
            may_be_local: true,
            scratch,
        })
    }

    fn list_refs(&self, wanted: Wanted) -> Result<Refs> {
        let names = refs::candidates(wanted)
            .into_iter()
            .flat_map(|name| [format!("{name}^{{}}"), name])
            .collect::<Vec<_>>();
        let listing = command::run(
            self,
            &["ls-remote"],
            &names.iter().map(String::as_str).collect::<Vec<_>>(),
        )?;
        let has_long_id = |line: &str| line.find('\t') == Some(SHA256_DIGITS);
        if listing.lines().any(has_long_id) {
            return Err(failure::has_sha256_ids(&self.url));
        }
        Ok(Refs::from_lines(listing.lines()))
    }

    /// Fetches one commit, or the tag object that an old lock names in its place.
    fn fetch_commit(&self, id: &str) -> Result<Option<Oid>> {
        match command::run(
            self,
            &[
                "fetch",
                "--progress",
                "--no-tags",
                "--no-recurse-submodules",
                "--depth=1",
            ],
            &[id],
        ) {
            Ok(_) => self.commit(id),
            // Dumb and old servers refuse in too many ways to tell apart.
            Err(error) if error.kind() == Kind::Other => self.fetch_history(id),
            Err(error) => Err(error),
        }
    }

    fn fetch_history(&self, id: &str) -> Result<Option<Oid>> {
        let everything = [
            "+refs/heads/*:refs/remotes/origin/*",
            "+refs/tags/*:refs/tags/*",
        ];
        command::run(
            self,
            &[
                "fetch",
                "--progress",
                "--no-tags",
                "--no-recurse-submodules",
                "--update-shallow",
            ],
            &everything,
        )?;
        self.commit(id)
    }

    fn commit(&self, id: &str) -> Result<Option<Oid>> {
        let repository = self.open()?;
        let commit = repository
            .find_object_by_prefix(id, None)
            .and_then(|object| object.peel_to_commit());
        Ok(commit.ok().map(|commit| commit.id()))
    }

    /// Only its objects, for which libgit2 needs no configuration.
    fn open(&self) -> Result<Repository> {
        let folder = self.scratch.join("objects");
        let Some(folder) = folder.to_str() else {
            return Ok(Repository::open_bare(&self.scratch)?);
        };
        let objects = Odb::new()?;
        objects.add_disk_alternate(&files::slashed(folder))?;
        Ok(Repository::from_odb(objects)?)
    }
}

impl Drop for Remote<'_> {
    fn drop(&mut self) {
        let _ = files::remove(&self.scratch);
    }
}

impl From<git2::Error> for Error {
    fn from(error: git2::Error) -> Self {
        Self::new(
            format!("git: {}", error.message()),
            "check the free disk space and your git configuration, then try again",
        )
    }
}
