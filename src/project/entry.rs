//! What one line of a qlfile asks for.

use crate::base::digest::Md5;
use crate::base::redact::redact;
use crate::base::{Error, Place};

pub const QUICKLISP: &str = "quicklisp";
pub const QUICKLISP_URL: &str = "https://beta.quicklisp.org/dist/quicklisp.txt";
pub const ULTRALISP_URL: &str = "https://dist.ultralisp.org/ultralisp.txt";
/// The address that qlfiles give for Ultralisp. It serves the same as [`ULTRALISP_URL`].
pub const ULTRALISP_HOME: &str = "https://dist.ultralisp.org/";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    /// A dist whose line has no name goes by its URL until the lock or its distinfo gives one.
    pub name: String,
    pub source: Source,
    /// `None` for the implicit Quicklisp dist.
    pub place: Option<Place>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Source {
    Dist {
        url: String,
        version: Version,
    },
    /// One project out of a dist.
    Project {
        dist: DistName,
        version: Version,
    },
    Upstream,
    Http {
        url: String,
        md5: Option<WrittenMd5>,
    },
    Git {
        url: String,
        selectors: Selectors,
    },
    Github {
        repository: String,
        selectors: Selectors,
    },
    Local {
        path: String,
    },
    Asdf {
        version: String,
    },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Version {
    Latest,
    Exact(String),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DistName {
    Quicklisp,
    Ultralisp,
    /// Another entry of the same qlfile.
    Entry(String),
}

/// The lock repeats a checksum as the line spells it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WrittenMd5 {
    pub value: Md5,
    pub spelling: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Selector {
    Ref,
    Branch,
    Tag,
}

/// `:ref`, `:branch` and `:tag`, in the order of the line, which the lock repeats.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Selectors(pub Vec<(Selector, String)>);

impl Selector {
    pub const ALL: [Self; 3] = [Self::Ref, Self::Branch, Self::Tag];

    pub fn word(self) -> &'static str {
        match self {
            Self::Ref => "ref",
            Self::Branch => "branch",
            Self::Tag => "tag",
        }
    }
}

impl Selectors {
    pub fn get(&self, wanted: Selector) -> Option<&str> {
        self.0
            .iter()
            .find(|(selector, _)| *selector == wanted)
            .map(|(_, value)| value.as_str())
    }

    /// The one that decides: a `:ref` outranks the branch or tag that it lies on.
    pub fn deciding(&self) -> Option<(Selector, &str)> {
        self.0
            .iter()
            .map(|(selector, value)| (*selector, value.as_str()))
            .min()
    }
}

impl Source {
    /// The word that begins its line.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Dist { .. } => "dist",
            Self::Project {
                dist: DistName::Quicklisp,
                ..
            }
            | Self::Upstream => "ql",
            Self::Project {
                dist: DistName::Ultralisp,
                ..
            } => "ultralisp",
            Self::Project {
                dist: DistName::Entry(_),
                ..
            } => "ql-dist",
            Self::Http { .. } => "http",
            Self::Git { .. } => "git",
            Self::Github { .. } => "github",
            Self::Local { .. } => "local",
            Self::Asdf { .. } => "asdf",
        }
    }

    /// What stands before the date, commit or checksum in the lock's `:version`.
    pub fn version_prefix(&self) -> String {
        match self {
            Self::Dist { .. } | Self::Asdf { .. } | Self::Local { .. } => String::new(),
            Self::Upstream => "ql-upstream-".to_owned(),
            _ => format!("{}-", self.kind()),
        }
    }

    /// Whether its line leaves the version open, so that pinning it later may give another.
    pub fn follows_the_newest(&self) -> bool {
        match self {
            Self::Dist { version, .. } | Self::Project { version, .. } => {
                *version == Version::Latest
            }
            Self::Upstream => true,
            Self::Http { md5, .. } => md5.is_none(),
            Self::Git { selectors, .. } | Self::Github { selectors, .. } => {
                matches!(selectors.deciding(), None | Some((Selector::Branch, _)))
            }
            Self::Local { .. } | Self::Asdf { .. } => false,
        }
    }

    /// Whether both ask for the same thing, however they spell it.
    pub fn means(&self, other: &Self) -> bool {
        let sorted = |selectors: &Selectors| {
            Selector::ALL.map(|selector| selectors.get(selector).map(str::to_owned))
        };
        match (self, other) {
            (
                Self::Dist { url, version },
                Self::Dist {
                    url: other_url,
                    version: other_version,
                },
            ) => same_dist(url, other_url) && version == other_version,
            (
                Self::Git { url, selectors },
                Self::Git {
                    url: other_url,
                    selectors: other_selectors,
                },
            ) => url == other_url && sorted(selectors) == sorted(other_selectors),
            (
                Self::Github {
                    repository,
                    selectors,
                },
                Self::Github {
                    repository: other,
                    selectors: other_selectors,
                },
            ) => repository == other && sorted(selectors) == sorted(other_selectors),
            _ => self == other,
        }
    }
}

pub fn same_dist(url: &str, other: &str) -> bool {
    let plain = |url: &str| {
        let url = https_of(url);
        if url == ULTRALISP_URL {
            ULTRALISP_HOME
        } else {
            &url
        }
        .trim_end_matches('/')
        .to_owned()
    };
    plain(url) == plain(other)
}

pub fn https_of(url: &str) -> String {
    url.strip_prefix("http://")
        .map_or_else(|| url.to_owned(), |rest| format!("https://{rest}"))
}

impl Entry {
    pub fn implicit_quicklisp() -> Self {
        let source = Source::Dist {
            url: QUICKLISP_URL.to_owned(),
            version: Version::Latest,
        };
        Self {
            name: QUICKLISP.to_owned(),
            source,
            place: None,
        }
    }

    pub fn name_for_unnamed_dist(url: &str) -> String {
        if same_dist(url, QUICKLISP_URL) {
            QUICKLISP.to_owned()
        } else {
            redact(url)
        }
    }

    pub fn is_named(&self) -> bool {
        !self.name.contains("://")
    }

    /// Whether a user who types `word` means this entry.
    pub fn answers_to(&self, word: &str) -> bool {
        self.name.eq_ignore_ascii_case(word)
            || match &self.source {
                Source::Github { repository, .. } => repository.eq_ignore_ascii_case(word),
                Source::Dist { url, .. } => same_dist(url, word),
                _ => false,
            }
    }

    /// Adds this entry's name and line to an error.
    pub fn blame(&self, action: &str, error: Error) -> Error {
        error
            .context(format!("could not {action} `{}`", self.name))
            .at(self.place.clone())
    }
}

/// Names become folders, fields of an index and arguments, so not every text can be one.
pub fn check_name(name: &str, source: &Source) -> Result<(), Error> {
    let is_dist = matches!(source, Source::Dist { .. });
    let problem = if name.is_empty() || name.len() > 80 {
        "must have from 1 to 80 characters"
    } else if name.starts_with(['.', '-', '/', '#']) || name.contains("/.") {
        "must not begin with `.`, `-`, `#` or `/`"
    } else if name.contains(|c: char| c.is_control() || c.is_whitespace() || c == '\\')
        || name.contains("://")
    {
        "must not hold a URL, a backslash or an invisible character"
    } else if name.contains('/') && !is_dist {
        "must not hold a `/`"
    } else {
        return Ok(());
    };
    Err(Error::new(
        format!("the name `{name}` {problem}"),
        "use the library's plain name, such as `alexandria`",
    ))
}
