//! The one error type. It cannot be made without a next step for the user.

use std::time::Duration;
use std::{fmt, io};

use serde::{Deserialize, Serialize};

pub type Result<T> = std::result::Result<T, Error>;

/// More than is ever shown of a line, which may be a whole file.
const LONGEST_LINE: usize = 4096;

/// A failure or a warning.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Details {
    /// From the innermost cause outward.
    messages: Vec<String>,
    hint: String,
    place: Option<Place>,
    #[serde(skip)]
    kind: Kind,
    #[serde(skip)]
    http_status: Option<u16>,
}

/// What a caller may want to react to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    #[default]
    Other,
    /// The server does not have it, or will not say.
    Absent,
    /// The server wants credentials, or other ones.
    Denied,
    /// It would take a request, and requests are forbidden.
    Offline,
    /// Trying again may help, at the earliest after the given time.
    Passing(Option<Duration>),
    /// Content differs from what was recorded for it.
    Mismatch,
    /// An archive that cannot be read to its end.
    Damaged,
    /// The server's certificate is not trusted.
    Untrusted,
    /// The user has ended a command that never ends by itself, so there is nothing to tell.
    Stopped,
}

/// A line of a file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place {
    pub file: String,
    pub line: usize,
    pub text: String,
}

impl Place {
    /// The line of `source` that holds the byte at `offset`.
    pub fn at(file: impl Into<String>, source: &str, offset: usize) -> Self {
        let (before, after) = source.split_at(source.floor_char_boundary(offset));
        let start = before.rfind('\n').map_or(0, |index| index + 1);
        let end = before.len() + after.find('\n').unwrap_or(after.len());
        Self {
            file: file.into(),
            line: before.matches('\n').count() + 1,
            text: source[start..end]
                .trim()
                .chars()
                .take(LONGEST_LINE)
                .collect(),
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)
    }
}

impl Error {
    pub fn new(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self(Box::new(Details {
            messages: vec![message.into()],
            hint: hint.into(),
            place: None,
            kind: Kind::Other,
            http_status: None,
        }))
    }

    /// Says what was being done when the error came up.
    pub fn context(mut self, message: impl Into<String>) -> Self {
        self.0.messages.push(message.into());
        self
    }

    /// Sets the place, unless a more exact one is known.
    pub fn at(mut self, place: impl Into<Option<Place>>) -> Self {
        self.0.place = self.0.place.take().or(place.into());
        self
    }

    /// Changes its messages, its hint and the name of its file.
    pub fn reworded(mut self, change: impl Fn(&str) -> String) -> Self {
        let Details {
            messages,
            hint,
            place,
            ..
        } = &mut *self.0;
        let texts = messages
            .iter_mut()
            .chain([hint])
            .chain(place.as_mut().map(|it| &mut it.file));
        texts.for_each(|text| *text = change(text));
        self
    }

    pub fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = hint.into();
        self
    }

    pub fn with_kind(mut self, kind: Kind) -> Self {
        self.0.kind = kind;
        self
    }

    pub fn with_http_status(mut self, status: u16) -> Self {
        self.0.http_status = Some(status);
        self
    }

    pub fn http_status(&self) -> Option<u16> {
        self.0.http_status
    }

    pub fn kind(&self) -> Kind {
        self.0.kind
    }

    pub fn hint(&self) -> &str {
        &self.0.hint
    }

    pub fn place(&self) -> Option<&Place> {
        self.0.place.as_ref()
    }

    /// The outermost message, then its causes.
    pub fn messages(&self) -> impl Iterator<Item = &str> {
        self.0.messages.iter().rev().map(String::as_str)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.messages().collect::<Vec<_>>().join(": "))
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        use io::ErrorKind::{PermissionDenied, QuotaExceeded, ReadOnlyFilesystem, StorageFull};
        // Our readers and writers pass their own errors through `io::Error`.
        let error = match error.downcast::<Self>() {
            Ok(own) => return own,
            Err(other) => other,
        };
        let hint = match error.kind() {
            StorageFull | QuotaExceeded => "free some disk space, then run the command again",
            PermissionDenied | ReadOnlyFilesystem => {
                "check the permissions of that path, then run the command again"
            }
            _ => "check that path, then run the command again",
        };
        Self::new(error.to_string(), hint)
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        Self::other(error)
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::new(
            format!("could not write JSON: {error}"),
            "rename files whose names are not UTF-8",
        )
    }
}

/// Turns an error of one kind into `None`.
pub fn unless<T>(kind: Kind, result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.kind() == kind => Ok(None),
        other => other.map(Some),
    }
}
