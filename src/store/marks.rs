//! Tells whether the lock and the sums are still those that a store was installed from.
//!
//! The loader asks too, in `core/lock.lisp`, and has no SHA-256. So a mark is an FNV-1a, which shows change but not forgery.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::base::text::read_bytes;
use crate::project::{Project, SUMS};

/// By the file's name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Marks(pub(super) BTreeMap<String, u32>);

impl Marks {
    pub fn of<'a>(files: impl IntoIterator<Item = (&'a str, Option<Vec<u8>>)>) -> Self {
        let marked =
            |(name, bytes): (&str, Option<Vec<u8>>)| Some((name.to_owned(), mark(name, &bytes?)));
        Self(files.into_iter().filter_map(marked).collect())
    }

    /// A file that is not there has not changed, since a store may be shipped without it.
    pub fn has_changed(&self, project: &Project, name: &str) -> bool {
        self.0.get(name).is_some_and(|old| {
            read_bytes(&project.root.join(name), project.settings.limits.file)
                .map_or(true, |bytes| {
                    bytes.is_some_and(|bytes| mark(name, &bytes) != *old)
                })
        })
    }
}

/// White space does not count, since git changes line ends. Nor do the sums of Lisps, which come before the entries.
fn mark(name: &str, bytes: &[u8]) -> u32 {
    let start = match name {
        SUMS => memchr::memmem::find(bytes, b"[entries.").unwrap_or(bytes.len()),
        _ => 0,
    };
    let visible = bytes[start..].iter().filter(|byte| **byte > b' ');
    visible.fold(2_166_136_261, |hash, byte| {
        (hash ^ u32::from(*byte)).wrapping_mul(16_777_619)
    })
}
