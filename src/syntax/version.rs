//! A system's version, and how ASDF compares two.

use std::fmt;
use std::path::{Path, PathBuf};

use super::{Datum, Reader};
use crate::base::files;
use crate::base::limits::Limit;
use crate::base::text::Text;

/// No real version, or name of a file that holds one, is longer.
const LONGEST_TEXT: usize = 200;

/// Numbers with dots between them. As for ASDF, `1.0` is older than `1.0.0`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version(Vec<u64>);

/// What a `defsystem` says of its version.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum StatedVersion {
    /// Only running the file would tell.
    #[default]
    Unknown,
    Absent,
    Written(Version),
    FirstForm(PathBuf),
    FirstLine(PathBuf),
}

impl Version {
    pub fn of(datum: &Datum) -> Option<Self> {
        Self::parse(datum.as_str()?)
    }

    fn parse(text: &str) -> Option<Self> {
        let is_plain = text.len() <= LONGEST_TEXT && !text.contains('+');
        let numbers = is_plain.then(|| text.split('.').map(|number| number.parse().ok()));
        numbers?.collect::<Option<_>>().map(Self)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.0)
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let numbers: Vec<_> = self.0.iter().map(u64::to_string).collect();
        f.write_str(&numbers.join("."))
    }
}

impl StatedVersion {
    /// From the value of `:version`.
    pub fn of(value: &Datum) -> Self {
        let file = match value.items() {
            [_, file] => file.as_str().filter(|file| file.len() <= LONGEST_TEXT),
            _ => None,
        };
        match (value.head(), file) {
            _ if value.is_conditional() => Self::Unknown,
            (Some("read-file-form"), Some(file)) => Self::FirstForm(file.into()),
            (Some("read-file-line"), Some(file)) => Self::FirstLine(file.into()),
            _ => Version::of(value).map_or(Self::Unknown, Self::Written),
        }
    }

    /// The version, for a system whose `.asd` is at `asd` below `root`. No file outside `root` is read.
    pub fn read(&self, root: &Path, asd: &Path, limit: Limit) -> Option<Version> {
        let text = |file: &Path| {
            let path = files::canonical(&root.join(asd.parent()?).join(file)).ok()?;
            let is_inside = path.starts_with(files::canonical(root).ok()?);
            Some(
                is_inside
                    .then(|| Text::read(&path, limit).ok())???
                    .normalized(),
            )
        };
        match self {
            Self::Unknown | Self::Absent => None,
            Self::Written(version) => Some(version.clone()),
            Self::FirstForm(file) => Version::of(&Reader::new(&text(file)?).next()?.ok()?.0),
            Self::FirstLine(file) => Version::parse(text(file)?.lines().next()?),
        }
    }
}
