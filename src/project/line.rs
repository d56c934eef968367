//! The grammar of one line of a qlfile.

use std::ops::Range;

use super::entry::{
    DistName, Entry, QUICKLISP, QUICKLISP_URL, Selector, Selectors, Source, ULTRALISP_HOME,
    Version, WrittenMd5, check_name,
};
use crate::base::text::is_blank;
use crate::base::{Error, Result, suggest};

const USAGES: [(&str, &str); 9] = [
    ("ql", "ql NAME [DATE | :latest | :upstream]"),
    ("http", "http NAME URL [MD5]"),
    ("git", "git NAME URL [:ref REF | :branch BRANCH | :tag TAG]"),
    (
        "github",
        "github [NAME] OWNER/REPO [:ref REF | :branch BRANCH | :tag TAG]",
    ),
    ("dist", "dist [NAME] URL [VERSION]"),
    ("ultralisp", "ultralisp NAME [VERSION | :latest]"),
    ("ql-dist", "ql-dist DIST NAME [VERSION]"),
    ("local", "local NAME PATH"),
    ("asdf", "asdf VERSION"),
];

pub fn is_source_kind(word: &str) -> bool {
    USAGES
        .iter()
        .any(|(kind, _)| kind.eq_ignore_ascii_case(word))
}

/// The part of `line` that is neither margin nor comment.
pub fn content_span(line: &str) -> Range<usize> {
    let mut characters = line.char_indices();
    let mut end = line.len();
    while let Some((index, character)) = characters.next() {
        match character {
            '\\' => drop(characters.next()),
            '#' | ';' => {
                end = index;
                break;
            }
            _ => {}
        }
    }
    let content = line[..end].trim_end_matches(is_blank);
    content.len() - content.trim_start_matches(is_blank).len()..content.len()
}

/// A word as a qlfile spells it, which is also how the lock does.
pub fn escape(word: &str) -> String {
    word.replace('#', "\\#").replace(';', "\\;")
}

pub fn unescape(word: &str) -> String {
    word.replace("\\#", "#").replace("\\;", ";")
}

/// Parses the content of a line that has some.
pub fn parse(content: &str) -> Result<(String, Source)> {
    if let Some(control) = content.chars().find(|c| c.is_control() && !is_blank(*c)) {
        return Err(Error::new(
            format!(
                "the line holds the control character U+{:04X}",
                u32::from(control)
            ),
            "remove it",
        ));
    }
    let words: Vec<_> = content
        .split(is_blank)
        .filter(|word| !word.is_empty())
        .map(unescape)
        .collect();
    let words: Vec<_> = words.iter().map(String::as_str).collect();
    let (kind, arguments) = words
        .split_first()
        .map_or(("", &[][..]), |(kind, arguments)| (kind, arguments));
    let Some((kind, usage)) = USAGES
        .iter()
        .find(|(known, _)| known.eq_ignore_ascii_case(kind))
    else {
        return Err(unknown_kind(kind));
    };
    let (name, source) = Arguments {
        usage,
        rest: arguments,
    }
    .parse(kind)?;
    if !name.contains("://") || !matches!(source, Source::Dist { .. }) {
        check_name(&name, &source)?;
    }
    Ok((name, source))
}

fn unknown_kind(word: &str) -> Error {
    let kinds = USAGES.map(|(kind, _)| kind);
    let hint = match word.to_lowercase().as_str() {
        "gh" => suggest::did_you_mean(&["github"]),
        "ul" => suggest::did_you_mean(&["ultralisp"]),
        "quicklisp" => suggest::did_you_mean(&["ql"]),
        _ => suggest::hint(
            word,
            kinds,
            &format!(
                "begin the line with one of {}",
                suggest::quoted(kinds, ", ")
            ),
        ),
    };
    Error::new(format!("`{word}` is not a kind of source"), hint)
}

struct Arguments<'a> {
    usage: &'a str,
    rest: &'a [&'a str],
}

impl<'a> Arguments<'a> {
    fn parse(mut self, kind: &str) -> Result<(String, Source)> {
        let parsed = match kind {
            "ql" if self.keyword(":all") => {
                let version = self.date()?;
                let url = if self.keyword(":distribution") {
                    self.dist_url()?
                } else {
                    QUICKLISP_URL.to_owned()
                };
                (QUICKLISP.to_owned(), Source::Dist { url, version })
            }
            "ql" => (self.word("a name")?, self.ql()?),
            "ultralisp" if self.keyword(":all") => (
                "ultralisp".to_owned(),
                Source::Dist {
                    url: ULTRALISP_HOME.to_owned(),
                    version: self.version()?,
                },
            ),
            "ultralisp" => (
                self.word("a name")?,
                Source::Project {
                    dist: DistName::Ultralisp,
                    version: self.version()?,
                },
            ),
            "ql-dist" => {
                let dist = DistName::Entry(self.word("a dist")?);
                (
                    self.word("a name")?,
                    Source::Project {
                        dist,
                        version: self.version()?,
                    },
                )
            }
            "dist" => self.dist()?,
            "http" => (
                self.name_before_url()?,
                Source::Http {
                    url: self.http_url()?,
                    md5: self.md5()?,
                },
            ),
            "git" => (
                self.name_before_url()?,
                Source::Git {
                    url: self.operand("a URL")?,
                    selectors: self.selectors()?,
                },
            ),
            "github" => self.github()?,
            "local" => (
                self.word("a name")?,
                Source::Local {
                    path: self.word("a path")?,
                },
            ),
            _ => (
                "asdf".to_owned(),
                Source::Asdf {
                    version: self.operand("a version")?,
                },
            ),
        };
        match self.rest.first() {
            None => Ok(parsed),
            Some(extra) => Err(self.unexpected(extra)),
        }
    }

    fn mistake(&self, message: String) -> Error {
        Error::new(message, format!("write `{}`", self.usage))
    }

    fn unexpected(&self, word: &str) -> Error {
        let keywords = self
            .usage
            .split([' ', '[', ']'])
            .filter(|part| part.starts_with(':'));
        let meant = format!(":{}", word.trim_start_matches([':', '-']));
        let error = self.mistake(format!("`{word}` does not belong here"));
        let hint = suggest::hint(
            &meant,
            keywords.filter(|keyword| *keyword != word),
            error.hint(),
        );
        error.with_hint(hint)
    }

    fn keyword(&mut self, keyword: &str) -> bool {
        let found = self
            .rest
            .first()
            .is_some_and(|word| word.eq_ignore_ascii_case(keyword));
        self.rest = &self.rest[usize::from(found)..];
        found
    }

    fn positionals(&self) -> usize {
        self.rest
            .iter()
            .take_while(|word| !word.starts_with(':'))
            .count()
    }

    fn word(&mut self, what: &str) -> Result<String> {
        match self.rest.split_first() {
            Some((word, rest)) if !word.starts_with(':') => {
                self.rest = rest;
                Ok((*word).to_owned())
            }
            Some((word, _)) => Err(self.mistake(format!("expected {what}, found `{word}`"))),
            None => Err(self.mistake(format!("the line ends where {what} should follow"))),
        }
    }

    /// A word that git will be given.
    fn operand(&mut self, what: &str) -> Result<String> {
        let word = self.word(what)?;
        if word.starts_with('-') {
            return Err(self.mistake(format!(
                "expected {what}, found `{word}`, which looks like an option"
            )));
        }
        Ok(word)
    }

    fn name_before_url(&mut self) -> Result<String> {
        let name = self.word("a name")?;
        if name.contains("://") && self.positionals() == 0 {
            return Err(self.mistake(format!("a name should come before `{name}`")));
        }
        Ok(name)
    }

    fn version(&mut self) -> Result<Version> {
        if self.keyword(":latest") || self.positionals() == 0 {
            return Ok(Version::Latest);
        }
        let version = self.word("a version")?;
        if version == "latest" || version.contains(['/', '\\']) || version.starts_with(['.', '-']) {
            return Err(self.unexpected(&version));
        }
        Ok(Version::Exact(version))
    }

    fn date(&mut self) -> Result<Version> {
        let version = self.version()?;
        match &version {
            Version::Exact(date) if !date.starts_with(|c: char| c.is_ascii_digit()) => {
                Err(self.unexpected(date))
            }
            _ => Ok(version),
        }
    }

    fn ql(&mut self) -> Result<Source> {
        if self.keyword(":upstream") {
            return Ok(Source::Upstream);
        }
        let version = self.date()?;
        // Qlot accepts this and ignores it.
        if self.keyword(":distribution") {
            self.word("a URL")?;
        }
        Ok(Source::Project {
            dist: DistName::Quicklisp,
            version,
        })
    }

    fn dist(&mut self) -> Result<(String, Source)> {
        let has_name = self.positionals() > 1
            && !self.rest[0].contains("://")
            && self.rest[1].contains(['.', ':']);
        let name = has_name.then(|| self.word("a name")).transpose()?;
        let url = self.dist_url()?;
        Ok((
            name.unwrap_or_else(|| Entry::name_for_unnamed_dist(&url)),
            Source::Dist {
                url,
                version: self.version()?,
            },
        ))
    }

    fn dist_url(&mut self) -> Result<String> {
        match self.rest.first() {
            Some(host) if !host.contains("://") && host.contains('.') => {
                Ok(format!("https://{}", self.word("a URL")?))
            }
            _ => self.http_url(),
        }
    }

    fn http_url(&mut self) -> Result<String> {
        let url = self.word("a URL")?;
        if !url::Url::parse(&url).is_ok_and(|parsed| matches!(parsed.scheme(), "http" | "https")) {
            return Err(self.mistake(format!("`{url}` is not an HTTP URL")));
        }
        Ok(url)
    }

    fn md5(&mut self) -> Result<Option<WrittenMd5>> {
        if self.positionals() == 0 {
            return Ok(None);
        }
        let spelling = self.word("an MD5")?;
        let value = spelling
            .parse()
            .map_err(|why| self.mistake(format!("`{spelling}` is not an MD5: {why}")))?;
        Ok(Some(WrittenMd5 { value, spelling }))
    }

    fn github(&mut self) -> Result<(String, Source)> {
        let has_name =
            self.positionals() > 1 && (!self.rest[0].contains('/') || self.rest[1].contains('/'));
        let name = has_name.then(|| self.word("a name")).transpose()?;
        let repository = self.word("a repository")?;
        let Some(repository_name) = github_repository_name(&repository) else {
            return Err(self.mistake(format!("`{repository}` is not of the form `OWNER/REPO`")));
        };
        let name = name.unwrap_or_else(|| repository_name.to_owned());
        Ok((
            name,
            Source::Github {
                repository,
                selectors: self.selectors()?,
            },
        ))
    }

    fn selectors(&mut self) -> Result<Selectors> {
        let mut selectors = Selectors::default();
        while let Some(selector) = Selector::ALL
            .into_iter()
            .find(|known| self.keyword(&format!(":{}", known.word())))
        {
            let clash = |(earlier, _): &&(Selector, String)| {
                (*earlier == Selector::Ref) == (selector == Selector::Ref)
            };
            if let Some((earlier, _)) = selectors.0.iter().find(clash) {
                return Err(self.mistake(format!(
                    "`:{}` cannot follow `:{}`",
                    selector.word(),
                    earlier.word()
                )));
            }
            selectors.0.push((
                selector,
                self.operand(&format!("the name of a {}", selector.word()))?,
            ));
        }
        Ok(selectors)
    }
}

/// `REPO` of a well-formed `OWNER/REPO`.
pub fn github_repository_name(repository: &str) -> Option<&str> {
    let is_part = |part: &str| {
        part.chars()
            .all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
            && !part.chars().all(|c| c == '.')
    };
    repository
        .split_once('/')
        .filter(|(owner, name)| is_part(owner) && is_part(name))
        .map(|(_, name)| name)
}
