//! `qlfile.sum`: the SHA-256 of every release that `install` puts in the store.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{SUMS, parse_toml};
use crate::base::digest::Sha256;
use crate::base::text::Text;
use crate::base::{Error, Result};

const FORMAT: u32 = 1;
const HEADER: &str = "# Written by qlot. Commit this file, and do not edit it.\n";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sums {
    version: u32,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub entries: BTreeMap<String, EntrySums>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct EntrySums {
    /// The lock's version when these were taken. A teammate's Lisp Qlot may have moved it since.
    pub pin: String,
    #[serde(default)]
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

impl Default for Sums {
    fn default() -> Self {
        Self {
            version: FORMAT,
            entries: BTreeMap::new(),
        }
    }
}

impl Sums {
    pub fn parse(text: &Text) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        let hint = |_: &str| {
            "restore one version of it from version control; `qlot install` adds what that lacks"
                .to_owned()
        };
        if text.content.trim().is_empty() {
            return Ok(Self::default());
        }
        let parsed = parse_toml::<Self>(SUMS, text, hint);
        let version = match &parsed {
            Ok(sums) => sums.version,
            Err(_) => parse_toml::<Versioned>(SUMS, text, hint)
                .map_or(FORMAT, |versioned| versioned.version),
        };
        if version > FORMAT {
            let message = format!(
                "`{SUMS}` has format version {version}, and this qlot reads version {FORMAT}"
            );
            return Err(Error::new(message, "upgrade qlot"));
        }
        parsed
    }

    pub fn to_toml(&self) -> Result<String> {
        let body = toml::to_string(self).map_err(|error| {
            Error::new(
                format!("could not write `{SUMS}`: {error}"),
                "correct the index",
            )
        });
        Ok(HEADER.to_owned() + &body?)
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

fn holds_date(url: &str) -> bool {
    let path = url
        .splitn(4, '/')
        .nth(3)
        .unwrap_or_default()
        .replace('-', "");
    path.split(|c: char| !c.is_ascii_digit())
        .any(|digits| digits.len() >= 8)
}
