//! The path of an archive's entry. It stays bytes, since a system's own paths find drives and separators in a name.

use std::fmt;
use std::path::PathBuf;

use crate::base::limits::MAX_DEPTH;
use crate::base::names::Rules;
use crate::base::{Error, Result, platform};

pub const MAX_NAME_BYTES: usize = 1024;

/// Names joined by `/`, none of them empty, `.` or `..`. The default is the archive's root.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EntryPath(Vec<u8>);

impl EntryPath {
    /// `None` for what is not part of a library.
    pub(super) fn of_entry(name: &[u8]) -> Result<Option<Self>> {
        let hint = "do not use this archive, and tell its publisher";
        if name.len() > MAX_NAME_BYTES || parts_of(name).count() > MAX_DEPTH {
            let message = format!(
                "an entry's name is over the limit of {MAX_NAME_BYTES} bytes or {MAX_DEPTH} folders"
            );
            return Err(Error::new(message, hint));
        }
        let Some(path) = Self::default().join(name) else {
            let name = String::from_utf8_lossy(name);
            let message = format!("the entry `{name}` leads outside the archive's folder");
            return Err(Error::new(message, hint));
        };
        // A `.git` could carry hooks and would break a committed bundle; the others are macOS's resource forks.
        let is_noise = |name: &[u8]| {
            name.eq_ignore_ascii_case(b".git") || name == b"__MACOSX" || name.starts_with(b"._")
        };
        let is_wanted = !path.is_root() && !path.names().any(is_noise);
        Ok(is_wanted.then_some(path))
    }

    /// `None` if `relative` is absolute or climbs.
    pub fn join(&self, relative: &[u8]) -> Option<Self> {
        if relative.starts_with(b"/") || relative.contains(&0) {
            return None;
        }
        let mut joined = self.0.clone();
        for step in steps_of(relative) {
            if step == b".." {
                return None;
            }
            if !joined.is_empty() {
                joined.push(b'/');
            }
            joined.extend_from_slice(step);
        }
        Some(Self(joined))
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn names(&self) -> impl Iterator<Item = &[u8]> {
        steps_of(&self.0)
    }

    pub(super) fn is_root(&self) -> bool {
        self.0.is_empty()
    }

    /// The root is its own parent.
    pub(super) fn parent(&self) -> Self {
        let end = self.0.iter().rposition(|&byte| byte == b'/');
        Self(self.0[..end.unwrap_or(0)].to_vec())
    }

    /// The rest of the path, if it is `folder` or lies in it.
    pub(super) fn below(&self, folder: &Self) -> Option<Self> {
        match self.0.strip_prefix(folder.bytes())? {
            [b'/', rest @ ..] => Some(Self(rest.to_vec())),
            rest => (rest.is_empty() || folder.is_root()).then(|| Self(rest.to_vec())),
        }
    }

    pub(super) fn suits(&self, rules: Rules) -> bool {
        self.names().all(|name| rules.holds(name))
    }

    /// `None` where this system would take it for another path.
    pub(super) fn native(&self) -> Option<PathBuf> {
        self.suits(Rules::HERE)
            .then(|| platform::path_from_bytes(&self.0))
    }

    /// Whether a link at this path climbs only at its start, and no higher than the root. Such links cannot lead out even in a chain.
    pub(super) fn may_link_to(&self, target: &[u8]) -> bool {
        let climbs = steps_of(target).take_while(|step| *step == b"..").count();
        let climbs_later = steps_of(target).skip(climbs).any(|step| step == b"..");
        !target.starts_with(b"/") && climbs < self.names().count() && !climbs_later
    }
}

impl fmt::Display for EntryPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&String::from_utf8_lossy(&self.0))
    }
}

fn parts_of(path: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    path.split(|&byte| byte == b'/')
}

/// The names and the `..` of a path.
pub(super) fn steps_of(path: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    parts_of(path).filter(|part| !matches!(*part, b"" | b"."))
}
