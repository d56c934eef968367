//! How much input is accepted. `docs/trust.md` lists the same figures for users.

use super::Error;

const MIB: u64 = 1 << 20;

/// Nesting of Lisp lists, folders and submodules. It protects the stack, so it cannot be raised.
pub const MAX_DEPTH: usize = 200;

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub file: Limit,
    /// Words of a qlfile, forms of a lock, and words and signs of TOML. Read, each takes many times its bytes.
    pub items: Limit,
    pub index: Limit,
    pub download: Limit,
    unpacked: Limit,
    pub entries: Limit,
    /// A file of a team's cache, and each compiled file in it. Both are held in memory.
    pub team_object: Limit,
}

#[derive(Clone, Copy, Debug)]
pub struct Limit {
    pub most: u64,
    variable: &'static str,
    unit: &'static str,
}

impl Default for Limits {
    fn default() -> Self {
        let bytes = |most, variable| Limit {
            most,
            variable,
            unit: "bytes",
        };
        Self {
            file: bytes(4 * MIB, "QLOT_MAX_FILE_SIZE"),
            items: Limit {
                most: 20_000,
                variable: "QLOT_MAX_FILE_ITEMS",
                unit: "items",
            },
            index: bytes(32 * MIB, "QLOT_MAX_INDEX_SIZE"),
            download: bytes(2048 * MIB, "QLOT_MAX_DOWNLOAD_SIZE"),
            team_object: bytes(32 * MIB, "QLOT_MAX_TEAM_OBJECT_SIZE"),
            unpacked: bytes(512 * MIB, "QLOT_MAX_UNPACKED_SIZE"),
            entries: Limit {
                most: 100_000,
                variable: "QLOT_MAX_ARCHIVE_ENTRIES",
                unit: "entries",
            },
        }
    }
}

impl Limits {
    /// The defaults, replaced by what `lookup` gives for each limit's variable.
    pub fn configured(lookup: impl Fn(&str) -> Option<String>) -> Result<Self, Error> {
        let mut limits = Self::default();
        let Self {
            file,
            items,
            index,
            download,
            unpacked,
            entries,
            team_object,
        } = &mut limits;
        let amounts = parse_size::Config::new().with_binary();
        for limit in [file, items, index, download, unpacked, entries, team_object] {
            if let Some(text) = lookup(limit.variable) {
                limit.most = amounts.parse_size(text.trim()).map_err(|_| {
                    let message =
                        format!("`{}` is `{text}`, which is not an amount", limit.variable);
                    Error::new(
                        message,
                        "write a number, alone or with `K`, `M` or `G`, as in `64M`",
                    )
                })?;
            }
        }
        Ok(limits)
    }

    pub fn team_download(&self) -> Limit {
        std::cmp::min_by_key(self.team_object, self.download, |limit| limit.most)
    }

    /// What an archive may unpack to: a big one may be in proportion to its size.
    pub fn unpacked(&self, archive_size: u64) -> Limit {
        Limit {
            most: self.unpacked.most.max(archive_size.saturating_mul(20)),
            ..self.unpacked
        }
    }
}

impl Limit {
    pub fn check(&self, amount: u64, subject: impl FnOnce() -> String) -> Result<(), Error> {
        if amount <= self.most {
            return Ok(());
        }
        let most = match self.unit {
            "bytes" if self.most >= MIB && self.most.is_multiple_of(MIB) => {
                format!("{} MiB", self.most / MIB)
            }
            unit => format!("{} {unit}", self.most),
        };
        Err(Error::new(
            format!("{} is over the limit of {most}", subject()),
            format!(
                "if that is as it should be, raise the limit with `{}`",
                self.variable
            ),
        ))
    }
}
