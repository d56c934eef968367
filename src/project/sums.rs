//! `qlfile.sum`: the SHA-256 of every release that `install` puts in the store, and of the pinned Lisp.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::lisp::SbclVersion;
use super::{FINISH_THE_MERGE, SUMS, toml_file};
use crate::base::digest::Sha256;
use crate::base::limits::Limit;
use crate::base::text::{Text, refuse_conflict_markers};
use crate::base::{Error, Place, Result};

/// Version 2 adds `lisps`. A file without those is still written as version 1, which every qlot reads.
const FORMAT: u32 = 2;
const REPAIR: &str =
    "restore one version of it from version control; `qlot install` adds what that lacks";
const HEADER: &str = "# Written by qlot. Commit this file, and do not edit it.\n";

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Sums {
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub lisps: LispSums,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub entries: BTreeMap<String, EntrySums>,
}

pub type LispSums = BTreeMap<SbclVersion, PlatformSums>;
pub type PlatformSums = BTreeMap<String, LispSum>;

/// Of a Lisp's archive for one platform.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LispSum {
    pub size: u64,
    pub sha256: Sha256,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct EntrySums {
    /// The lock's version when these were taken. A teammate's Lisp Qlot may have moved it since.
    pub pin: String,
    pub releases: BTreeMap<String, Sum>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sum {
    /// Without credentials.
    pub url: String,
    #[serde(flatten)]
    pub content: Content,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected `size` and `sha256`, or `commit` and `tree-sha256`"
)]
pub enum Content {
    Archive {
        size: u64,
        sha256: Sha256,
    },
    /// Git and GitHub do not promise the same archive twice, so the files are hashed.
    Tree {
        commit: String,
        #[serde(rename = "tree-sha256")]
        sha256: Sha256,
    },
}

/// What one table of the file adds.
#[derive(Deserialize)]
struct Table {
    #[serde(default)]
    lisps: LispSums,
    #[serde(default)]
    entries: BTreeMap<String, EntryPart>,
}

#[derive(Deserialize)]
struct EntryPart {
    pin: Option<String>,
    #[serde(default)]
    releases: BTreeMap<String, Sum>,
}

impl Content {
    pub fn sha256(&self) -> Sha256 {
        let (Self::Archive { sha256, .. } | Self::Tree { sha256, .. }) = self;
        *sha256
    }

    /// The archive's size, or 0 for a tree.
    pub fn size(&self) -> u64 {
        match self {
            Self::Archive { size, .. } => *size,
            Self::Tree { .. } => 0,
        }
    }
}

impl Sums {
    pub fn parse(text: &Text, limit: Limit) -> Result<Self> {
        let content = text.normalized();
        refuse_conflict_markers(SUMS, &content, FINISH_THE_MERGE)?;
        let sums = Self::of_content(&content, limit)?;
        match sums.entries.iter().find(|(_, entry)| entry.pin.is_empty()) {
            Some((name, _)) => Err(
                Error::new(format!("the entry `{name}` has no `pin`"), REPAIR)
                    .context(format!("could not read `{SUMS}`")),
            ),
            None => Ok(sums),
        }
    }

    /// Reads one table at a time, because the parser needs many times the size of what it is given.
    /// An entry may lack its pin, as one side of a merge can.
    pub fn of_content(content: &str, limit: Limit) -> Result<Self> {
        let mut sums = Self::default();
        if content.trim().is_empty() {
            return Ok(sums);
        }
        for part in toml_file::tables(content) {
            if part.start == 0 {
                check_version(content, part.clone(), limit)?;
            }
            let table: Table = parse_part(content, part.clone(), limit)?;
            sums.add(table).map_err(|problem| {
                Error::new(problem, REPAIR)
                    .context(format!("could not read `{SUMS}`"))
                    .at(Place::at(SUMS, content, part.start))
            })?;
            limit.check(sums.entries.len() as u64, || format!("`{SUMS}`"))?;
        }
        Ok(sums)
    }

    /// A merge may repeat a table, which does no harm while both say the same.
    fn add(&mut self, table: Table) -> std::result::Result<(), String> {
        for (lisp, platforms) in table.lisps {
            for (platform, sum) in platforms {
                let own = self.lisps.entry(lisp).or_default();
                if *own.entry(platform.clone()).or_insert(sum) != sum {
                    return Err(format!("{lisp} has two sums for {platform}"));
                }
            }
        }
        for (name, part) in table.entries {
            let entry = self.entries.entry(name.clone()).or_default();
            if let Some(pin) = part.pin {
                if !entry.pin.is_empty() && entry.pin != pin {
                    return Err(format!("the entry `{name}` has two pins"));
                }
                entry.pin = pin;
            }
            for (release, sum) in part.releases {
                if entry.releases.get(&release).is_some_and(|old| *old != sum) {
                    return Err(format!("the release `{release}` has two sums"));
                }
                entry.releases.insert(release, sum);
            }
        }
        Ok(())
    }

    pub fn to_toml(&self) -> Result<String> {
        let body = toml::to_string(self).map_err(|error| {
            Error::new(
                format!("could not write `{SUMS}`: {error}"),
                "correct the index",
            )
        });
        let (body, version) = (body?, if self.lisps.is_empty() { 1 } else { FORMAT });
        let gap = if body.is_empty() { "" } else { "\n" };
        Ok(format!("{HEADER}version = {version}\n{gap}{body}"))
    }

    /// The sums of `entry`, if they were taken at this pin.
    pub fn at_pin(&self, entry: &str, pin: &str) -> Option<&BTreeMap<String, Sum>> {
        self.entries
            .get(entry)
            .filter(|sums| sums.pin == pin)
            .map(|sums| &sums.releases)
    }

    /// The sum that a release must have: the one taken at the same pin, or at any pin from the same dated URL.
    /// A dist may reuse a name like `foo-stable.tgz` for new content, but not a name with a date in it.
    pub fn expected(
        &self,
        entry: &str,
        pin: &str,
        release: &str,
        archive_url: Option<&str>,
    ) -> Option<&Sum> {
        self.at_pin(entry, pin)
            .and_then(|releases| releases.get(release))
            .or_else(|| {
                let url = archive_url.filter(|url| holds_date(url))?;
                self.entries
                    .values()
                    .filter_map(|sums| sums.releases.get(release))
                    .find(|sum| sum.url == url)
            })
    }
}

fn parse_part<T: DeserializeOwned>(content: &str, part: Range<usize>, limit: Limit) -> Result<T> {
    toml_file::parse_part(SUMS, content, part, limit, |_| REPAIR.to_owned())
}

fn check_version(content: &str, head: Range<usize>, limit: Limit) -> Result<()> {
    #[derive(Deserialize)]
    struct Head {
        version: u32,
    }
    let Head { version } = parse_part(content, head, limit)?;
    if version > FORMAT {
        let message =
            format!("`{SUMS}` has format version {version}, and this qlot reads version {FORMAT}");
        return Err(Error::new(message, "upgrade qlot"));
    }
    Ok(())
}

fn holds_date(url: &str) -> bool {
    let path = url
        .splitn(4, '/')
        .nth(3)
        .unwrap_or_default()
        .replace('-', "");
    path.split(|c: char| !c.is_ascii_digit())
        .any(|digits| digits.len() >= 8)
}
