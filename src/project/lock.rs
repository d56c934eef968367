//! `qlfile.lock`: read in every shape that Qlot has written, and written as Qlot 1.8.4 does.

use std::collections::{BTreeMap, HashSet};

use super::entry::{
    DistName, Entry, QUICKLISP_URL, Selector, Selectors, Source, Version, WrittenMd5, check_name,
    https_of,
};
use super::line::{escape, github_repository_name, unescape};
use super::{FINISH_THE_MERGE, LOCK};
use crate::base::limits::Limit;
use crate::base::text::{Text, refuse_conflict_markers};
use crate::base::{Error, Place, Result};
use crate::syntax::{Datum, Reader};

/// More than a usual form has. Longer ones count by their length.
const BYTES_OF_AN_ITEM: usize = 256;
const REPAIR: &str = "restore it from version control, or delete it to pin everything afresh";

/// What a line was resolved to.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Pin {
    /// The lock's `:version`. Empty for a `local` source, which has none.
    pub version: String,
    /// For `:upstream`, the repository.
    pub remote_url: Option<String>,
    /// For `ql-dist`, the URLs of the distinfo and of the dist.
    pub dist_urls: Option<(String, String)>,
}

impl Pin {
    pub fn new(source: &Source, identifier: &str) -> Self {
        Self {
            version: source.version_prefix() + identifier,
            ..Self::default()
        }
    }

    /// The date, commit or checksum in the version.
    pub fn identifier(&self, source: &Source) -> &str {
        self.version
            .strip_prefix(&source.version_prefix())
            .unwrap_or(&self.version)
    }
}

#[derive(Clone, Debug)]
pub struct Locked {
    pub name: String,
    /// `None` if the form says something that no qlfile line can.
    source: Option<Source>,
    pub pin: Pin,
    /// The form as it was written, to be written again as long as it holds.
    pub form: String,
    line: usize,
}

#[derive(Clone, Debug, Default)]
pub struct Lock {
    pub entries: Vec<Locked>,
    text: Text,
}

impl Lock {
    pub fn parse(text: Text, limit: Limit) -> Result<Self> {
        let content = text.normalized();
        refuse_conflict_markers(LOCK, &content, FINISH_THE_MERGE)?;
        Ok(Self::of_forms(read_forms(&content, limit)?, text))
    }

    /// `text` is the file that they stand for.
    pub fn of_forms(entries: Vec<Locked>, text: Text) -> Self {
        Self { entries, text }
    }

    /// The names that have more than one form, each with its forms in order.
    pub fn repeated(&self) -> BTreeMap<&str, Vec<&Locked>> {
        let mut named: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for locked in &self.entries {
            named.entry(locked.name.as_str()).or_default().push(locked);
        }
        named.retain(|_, forms| forms.len() > 1);
        named
    }

    /// For each of `entries`, the form that still pins it.
    pub fn matches(&self, entries: &[Entry]) -> Vec<Option<&Locked>> {
        let names: HashSet<_> = entries.iter().map(|entry| entry.name.as_str()).collect();
        let find = |entry: &Entry| {
            let last_that = |fits: &dyn Fn(&Locked) -> bool| {
                self.entries
                    .iter()
                    .rfind(|locked| fits(locked) && locked.agrees_with(entry))
            };
            // As in Qlot, a dist is known by its URL and a GitHub source by its repository.
            let may_be_renamed =
                matches!(entry.source, Source::Dist { .. } | Source::Github { .. });
            let is_unclaimed = |locked: &Locked| {
                may_be_renamed && (!entry.is_named() || !names.contains(&*locked.name))
            };
            last_that(&|locked| locked.name == entry.name).or_else(|| last_that(&is_unclaimed))
        };
        entries.iter().map(find).collect()
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.text.encode()
    }

    /// The bytes of a lock with these forms, in this one's encoding and line ends.
    pub fn encode<'a>(&self, forms: impl Iterator<Item = &'a str>) -> Vec<u8> {
        self.text
            .encode_alike(&forms.flat_map(|form| [form, "\n"]).collect::<String>())
    }
}

impl Locked {
    /// Whether both forms pin the same line, at whatever version.
    pub fn is_for_line_of(&self, other: &Self) -> bool {
        let sources = self.source.as_ref().zip(other.source.as_ref());
        self.name == other.name && sources.is_some_and(|(own, other)| own.means(other))
    }

    /// Whether both pin the same line at the same version, however they spell it.
    pub fn repeats(&self, other: &Self) -> bool {
        self.is_for_line_of(other)
            && (&self.pin.version, &self.pin.remote_url)
                == (&other.pin.version, &other.pin.remote_url)
    }

    fn agrees_with(&self, entry: &Entry) -> bool {
        self.source
            .as_ref()
            .is_some_and(|source| source.means(&entry.source))
    }

    /// The entry that the form describes, for installing without a qlfile.
    pub fn entry(&self) -> Result<Entry> {
        let text = self.form.lines().next().unwrap_or_default().to_owned();
        let place = Place {
            file: LOCK.to_owned(),
            line: self.line,
            text,
        };
        match self.source.clone() {
            Some(source) => Ok(Entry {
                name: self.name.clone(),
                source,
                place: Some(place),
            }),
            None => {
                let message = format!(
                    "the entry `{}` is incomplete, or of an unknown class",
                    self.name
                );
                Err(Error::new(
                    message,
                    "run `qlot install` without `--frozen` to write it again",
                )
                .at(place))
            }
        }
    }
}

/// `content` has its lines ended by line feeds.
pub fn read_forms(content: &str, limit: Limit) -> Result<Vec<Locked>> {
    let unreadable = |problem: &str, offset| {
        Error::new(problem, REPAIR)
            .context(format!("could not read `{LOCK}`"))
            .at(Place::at(LOCK, content, offset))
    };
    let (mut entries, mut line, mut counted) = (Vec::new(), 1, 0);
    for form in Reader::new(content) {
        let (form, span) = form.map_err(|error| unreadable(&error.problem, error.offset))?;
        let Some((Datum::String(name), fields)) = form.items().split_first() else {
            return Err(unreadable(
                "expected a list that begins with an entry's name",
                span.start,
            ));
        };
        let class = Datum::property(fields, "class").and_then(Datum::symbol_name);
        let class = class.ok_or_else(|| {
            unreadable(&format!("the entry `{name}` has no `:class`"), span.start)
        })?;
        let initargs = Datum::property(fields, "initargs").map_or(&[][..], Datum::items);
        let pin = Pin {
            version: string(fields, "version").unwrap_or_default(),
            remote_url: string(fields, "remote-url").filter(|_| class == "source-ql-upstream"),
            dist_urls: string(fields, "distinfo").zip(string(fields, "distribution")),
        };
        let source = read_source(class, initargs)
            .filter(|source| check_name(&unescape(name), source).is_ok())
            .filter(|source| !pin.version.is_empty() || matches!(source, Source::Local { .. }));
        line += content[counted..span.start].matches('\n').count();
        counted = span.start;
        entries.push(Locked {
            name: unescape(name),
            source,
            pin,
            form: content[span].to_owned(),
            line,
        });
        let items = entries.len().max(counted / BYTES_OF_AN_ITEM);
        limit.check(items as u64, || format!("`{LOCK}`"))?;
    }
    Ok(entries)
}

fn string(list: &[Datum], key: &str) -> Option<String> {
    Datum::property(list, key)?.as_str().map(unescape)
}

fn read_source(class: &str, initargs: &[Datum]) -> Option<Source> {
    let text = |key: &str| string(initargs, key);
    let version = text("%version").map_or(Version::Latest, Version::Exact);
    let selectors = Selectors(
        Selector::ALL
            .into_iter()
            .filter_map(|key| Some((key, text(key.word())?)))
            .collect(),
    );
    Some(match class {
        "source-dist" | "source-ql-all" => Source::Dist {
            url: text("distribution").unwrap_or_else(|| QUICKLISP_URL.to_owned()),
            version,
        },
        "source-ql" => Source::Project {
            dist: DistName::Quicklisp,
            version,
        },
        "source-ultralisp" => Source::Project {
            dist: DistName::Ultralisp,
            version,
        },
        "source-ql-dist" => Source::Project {
            dist: DistName::Entry(text("dist-name")?),
            version,
        },
        "source-ql-upstream" => Source::Upstream,
        "source-http" => {
            let md5 = match text("archive-md5") {
                Some(spelling) => Some(WrittenMd5 {
                    value: spelling.parse().ok()?,
                    spelling,
                }),
                None => None,
            };
            Source::Http {
                url: text("url")?,
                md5,
            }
        }
        "source-git" => Source::Git {
            url: text("remote-url")?,
            selectors,
        },
        "source-github" => Source::Github {
            repository: text("repos").filter(|name| github_repository_name(name).is_some())?,
            selectors,
        },
        "source-local" => Source::Local {
            path: text("path")?,
        },
        "source-asdf" => Source::Asdf {
            version: text("version")?,
        },
        _ => return None,
    })
}

/// The form that Qlot 1.8.4 writes for this entry.
pub fn write_form(entry: &Entry, pin: &Pin) -> String {
    let word = |text: &str| Datum::string(escape(text));
    let optional = |text: Option<&str>| text.map_or_else(Datum::nil, word);
    let version = |version: &Version| match version {
        Version::Latest => ("%version", Datum::keyword("latest")),
        Version::Exact(version) => ("%version", word(version)),
    };
    let mut after = vec![("version", word(&pin.version))];
    let (class, initargs) = match &entry.source {
        Source::Dist {
            url,
            version: wanted,
        } => (
            "dist:source-dist",
            vec![("distribution", word(&https_of(url))), version(wanted)],
        ),
        Source::Project {
            dist: DistName::Quicklisp,
            version: wanted,
        } => ("ql:source-ql", vec![version(wanted)]),
        Source::Project {
            dist: DistName::Ultralisp,
            version: wanted,
        } => ("ultralisp:source-ultralisp", vec![version(wanted)]),
        Source::Project {
            dist: DistName::Entry(dist),
            version: wanted,
        } => {
            after.push(("dist-name", word(dist)));
            if let Some((distinfo, distribution)) = &pin.dist_urls {
                after.extend([
                    ("distinfo", word(&https_of(distinfo))),
                    ("distribution", word(&https_of(distribution))),
                ]);
            }
            (
                "ql-dist:source-ql-dist",
                vec![("dist-name", word(dist)), version(wanted)],
            )
        }
        Source::Upstream => {
            after.extend(
                pin.remote_url
                    .as_deref()
                    .map(|url| ("remote-url", word(url))),
            );
            ("ql:source-ql-upstream", Vec::new())
        }
        Source::Http { url, md5 } => (
            "http:source-http",
            vec![
                ("url", word(url)),
                (
                    "archive-md5",
                    optional(md5.as_ref().map(|md5| &*md5.spelling)),
                ),
            ],
        ),
        Source::Git { url, selectors } => {
            let selectors = selectors
                .0
                .iter()
                .map(|(key, value)| (key.word(), word(value)));
            (
                "git:source-git",
                [("remote-url", word(url))]
                    .into_iter()
                    .chain(selectors)
                    .collect(),
            )
        }
        Source::Github {
            repository,
            selectors,
        } => {
            let selectors = Selector::ALL.map(|key| (key.word(), optional(selectors.get(key))));
            (
                "github:source-github",
                [("repos", word(repository))]
                    .into_iter()
                    .chain(selectors)
                    .collect(),
            )
        }
        Source::Local { path } => {
            after.clear();
            ("local:source-local", vec![("path", word(path))])
        }
        Source::Asdf { version } => ("asdf:source-asdf", vec![("version", word(version))]),
    };
    let initargs = Datum::List(
        initargs
            .into_iter()
            .flat_map(|(key, value)| [Datum::keyword(key), value])
            .collect(),
    );
    let after: String = after
        .iter()
        .map(|(key, value)| format!("\n  :{key} {value}"))
        .collect();
    format!(
        "({} .\n (:class qlot/source/{class}\n  :initargs {initargs}{after}))",
        word(&entry.name)
    )
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::project::qlfile::Qlfile;
    use crate::project::qlfile::tests::{any_line, numbered};

    proptest! {
        #![proptest_config(crate::base::seeded::config(256))]

        #[test]
        fn a_written_lock_pins_the_lines_it_was_written_for(
            lines in prop::collection::vec(any_line(), 0..6),
            identifier in "[a-z\"()]{1,8}",
        ) {
            let text = numbered(&lines).collect::<Vec<_>>().join("\n");
            let entries = Qlfile::parse(Text::decode(text.into_bytes())).unwrap().entries().unwrap();
            let forms: Vec<_> = entries.iter().map(|entry| write_form(entry, &Pin::new(&entry.source, &identifier))).collect();
            let lock = Lock::parse(Text::decode(Lock::default().encode(forms.iter().map(String::as_str))), crate::base::limits::Limits::default().items).unwrap();
            for ((entry, form), locked) in entries.iter().zip(&forms).zip(lock.matches(&entries)) {
                let locked = locked.unwrap();
                prop_assert_eq!(&locked.form, form);
                prop_assert_eq!(&write_form(entry, &locked.pin), form);
            }
        }
    }
}
