//! Keeps an archive within the limits.

use crate::base::Result;
use crate::base::limits::{Limit, Limits};

pub struct Budget {
    size_limit: Limit,
    entry_limit: Limit,
    size: u64,
    entries: u64,
}

impl Budget {
    pub fn new(limits: &Limits, archive_size: u64) -> Self {
        Self {
            size_limit: limits.unpacked(archive_size),
            entry_limit: limits.entries,
            size: 0,
            entries: 0,
        }
    }

    /// Counts an entry, before any of it is written.
    pub fn admit(&mut self, size: u64) -> Result<()> {
        self.size = self.size.saturating_add(size);
        self.entries += 1;
        self.size_limit
            .check(self.size, || "its unpacked size".to_owned())?;
        self.expect_entries(self.entries)
    }

    pub fn expect_entries(&self, count: u64) -> Result<()> {
        self.entry_limit.check(count, || "the archive".to_owned())
    }

    pub fn room(&self) -> u64 {
        self.size_limit.most.saturating_sub(self.size)
    }
}
