//! A release: one tree of files with one origin, and the checks that it is the right one.

use crate::archive::Unpacked;
use crate::base::digest::{Digests, Md5, Sha256};
use crate::base::redact::redact;
use crate::base::{Error, Kind, Result, files};
use crate::net::Routes;
use crate::project::SUMS;
use crate::project::sums::Content;

use super::git::Submodules;
use super::index::ReleaseRow;
use super::refs::is_full_id;
use super::snapshot::SnapshotId;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Release {
    pub name: String,
    /// For people: a date, a short commit id or a short checksum.
    pub version: String,
    /// The name of its folder under `software/`.
    pub prefix: String,
    pub origin: Origin,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Origin {
    Archive {
        url: String,
        size: Option<u64>,
        md5: Option<Md5>,
        /// The pin of the dist that lists it. With no MD5, nothing else tells two archives at one URL apart.
        edition: Option<String>,
    },
    Git {
        url: String,
        revision: String,
        submodules: Submodules,
    },
    Github {
        repository: String,
        revision: String,
    },
}

/// What `qlfile.sum` says about a release.
#[derive(Clone, Debug)]
pub struct Expected {
    pub content: Content,
    /// `false` when the user has asked to accept new content.
    pub is_binding: bool,
}

pub struct Fetched {
    pub unpacked: Unpacked,
    pub content: Content,
    /// Of the archive, where its bytes count.
    pub digests: Option<Digests>,
}

pub(super) enum Obtained {
    Archive(Digests),
    Commit(SnapshotId),
}

impl Origin {
    pub fn url(&self) -> String {
        match self {
            Self::Archive { url, .. } | Self::Git { url, .. } => url.clone(),
            Self::Github { repository, .. } => format!("https://github.com/{repository}"),
        }
    }

    /// The same for two origins that promise the same files.
    pub fn identity(&self) -> Sha256 {
        let promise = match self {
            Self::Archive { md5, edition, .. } => md5
                .map(|md5| md5.to_string())
                .or(edition.clone())
                .unwrap_or_default(),
            Self::Git { revision, .. } => format!("git {revision}"),
            Self::Github { revision, .. } => format!("github {revision}"),
        };
        Sha256::of_parts([redact(&self.url()), promise])
    }

    pub fn size(&self) -> Option<u64> {
        match self {
            Self::Archive { size, .. } => *size,
            _ => None,
        }
    }
}

impl Release {
    pub(super) fn of_entry(name: &str, identifier: &str, origin: Origin) -> Self {
        let is_hash = is_full_id(identifier) || identifier.parse::<Md5>().is_ok();
        let version: String = identifier
            .chars()
            .take(if is_hash { 12 } else { 40 })
            .collect();
        Self {
            name: name.to_owned(),
            prefix: files::folder_name(&format!("{name}-{version}")),
            version,
            origin,
        }
    }

    pub fn of_row(row: &ReleaseRow, edition: &str, routes: &Routes) -> Self {
        let origin = Origin::Archive {
            url: routes.secure(row.url),
            size: row.size,
            md5: row.md5,
            edition: Some(edition.to_owned()),
        };
        let from_prefix = || {
            row.prefix
                .strip_prefix(row.name)
                .map(|rest| rest.trim_start_matches(['-', '_']))
        };
        let version = row
            .archive_date()
            .or_else(from_prefix)
            .filter(|version| !version.is_empty())
            .unwrap_or(row.prefix);
        Self {
            name: row.name.to_owned(),
            version: version.to_owned(),
            prefix: row.folder(),
            origin,
        }
    }

    /// Compares an archive with the size and MD5 that the index, the qlfile or the lock gives.
    pub fn check_listing(&self, found: &Digests) -> Result<()> {
        let Origin::Archive {
            url,
            size,
            md5,
            edition,
        } = &self.origin
        else {
            return Ok(());
        };
        let difference = match (size, md5) {
            (Some(size), _) if *size != found.size => format!("{size} bytes, got {}", found.size),
            (_, Some(md5)) if *md5 != found.md5 => format!("MD5 {md5}, got {}", found.md5),
            _ => return Ok(()),
        };
        let (witness, hint) = match edition {
            Some(_) => (
                "its dist's index",
                "try again later; if it stays so, tell the owner of the dist or mirror".to_owned(),
            ),
            None => (
                "its pin",
                format!(
                    "if the new content is right, correct any MD5 in the qlfile and run `qlot update {}`",
                    self.name
                ),
            ),
        };
        let error = Error::new(format!("expected {difference}"), hint)
            .context(format!("`{url}` does not match {witness}"));
        Err(error.with_kind(Kind::Mismatch))
    }

    pub(super) fn check_sum(&self, found: Sha256, expected: Option<&Expected>) -> Result<()> {
        match expected
            .filter(|expected| expected.is_binding)
            .map(|expected| expected.content.sha256())
        {
            Some(expected) if expected != found => {
                let hint = format!(
                    "find out why it changed; to accept the new content, run `qlot update {}`",
                    self.name
                );
                Err(
                    Error::new(format!("expected SHA-256 {expected}, got {found}"), hint)
                        .context(format!(
                            "the content of `{}` does not match `{SUMS}`",
                            self.origin.url()
                        ))
                        .with_kind(Kind::Mismatch),
                )
            }
            _ => Ok(()),
        }
    }
}

impl Fetched {
    pub(super) fn checked(
        release: &Release,
        unpacked: Unpacked,
        obtained: &Obtained,
        expected: Option<&Expected>,
    ) -> Result<Self> {
        let (content, digests) = match obtained {
            Obtained::Archive(digests) => (
                Content::Archive {
                    size: digests.size,
                    sha256: digests.sha256,
                },
                Some(*digests),
            ),
            Obtained::Commit(SnapshotId { commit, .. }) => (
                Content::Tree {
                    commit: commit.clone(),
                    sha256: unpacked.manifest.tree_hash(),
                },
                None,
            ),
        };
        release.check_sum(content.sha256(), expected)?;
        Ok(Self {
            unpacked,
            content,
            digests,
        })
    }
}
