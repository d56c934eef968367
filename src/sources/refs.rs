//! A repository's branches and tags, and which commit a qlfile line means among them.

use std::collections::HashMap;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC};

use crate::base::{Error, Kind};
use crate::project::entry::Selector;

pub const URL_SEGMENT: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'_')
    .remove(b'.')
    .remove(b'+');

pub const TAGS: &str = "refs/tags/";

/// A branch, tag or ref, or `None` for the default branch.
pub type Wanted<'a> = Option<(Selector, &'a str)>;

#[derive(Default)]
pub struct Refs(HashMap<String, String>);

pub struct Found {
    pub commit: String,
    pub tag_object: Option<String>,
}

impl Found {
    pub fn commit(id: &str) -> Self {
        Self {
            commit: id.to_ascii_lowercase(),
            tag_object: None,
        }
    }
}

pub fn is_full_id(text: &str) -> bool {
    text.len() == 40 && could_be_id(text)
}

pub fn could_be_id(text: &str) -> bool {
    (4..=40).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// The full names that `wanted` may stand for, the likeliest first. As with `git clone --branch`, either kind will do.
pub fn candidates(wanted: Wanted) -> Vec<String> {
    let Some((selector, name)) = wanted else {
        return vec!["HEAD".to_owned()];
    };
    let (branch, tag) = (format!("refs/heads/{name}"), format!("refs/tags/{name}"));
    match selector {
        Selector::Branch => vec![branch, tag],
        Selector::Tag => vec![tag, branch],
        Selector::Ref if name == "HEAD" || name.starts_with("refs/") => vec![name.to_owned()],
        Selector::Ref => {
            let remote_branch = name
                .strip_prefix("origin/")
                .map(|branch| format!("refs/heads/{branch}"));
            [tag, branch, format!("refs/{name}")]
                .into_iter()
                .chain(remote_branch)
                .collect()
        }
    }
}

impl Refs {
    /// Reads lines of an id and a name, as `git ls-remote` and both versions of git's protocol give them.
    pub fn from_lines<'a>(lines: impl Iterator<Item = &'a str>) -> Self {
        let mut refs = Self::default();
        for line in lines {
            let mut words = line.split('\0').next().unwrap_or(line).split_whitespace();
            let (Some(id), Some(name)) = (words.next().filter(|id| is_full_id(id)), words.next())
            else {
                continue;
            };
            refs.0.insert(name.to_owned(), id.to_owned());
            if let Some(commit) = words
                .find_map(|word| word.strip_prefix("peeled:"))
                .filter(|id| is_full_id(id))
            {
                refs.0.insert(format!("{name}^{{}}"), commit.to_owned());
            }
        }
        refs
    }

    /// Reads git's packets, each of which begins with its length in four hexadecimal digits. `None` if it is something else.
    pub fn from_packets(mut bytes: &[u8]) -> Option<Self> {
        let mut lines = Vec::new();
        while !bytes.is_empty() {
            let length = usize::from_str_radix(str::from_utf8(bytes.get(..4)?).ok()?, 16)
                .ok()?
                .max(4);
            lines.extend(str::from_utf8(bytes.get(4..length)?));
            bytes = &bytes[length..];
        }
        Some(Self::from_lines(lines.into_iter()))
    }

    /// The highest release that is named as the tag `current` is, if it is higher.
    pub fn tag_after(&self, current: &str) -> Option<String> {
        let (prefix, numbers, suffix) = split_tag(current)?;
        // A release comes after its candidates.
        let is_newer =
            |other: &Vec<u64>| *other > numbers || (*other == numbers && !suffix.is_empty());
        let tags = self.0.keys().filter_map(|name| name.strip_prefix(TAGS));
        let releases = tags.filter_map(|tag| {
            let (its_prefix, numbers, suffix) = split_tag(tag)?;
            let is_alike = its_prefix.trim_end_matches('v') == prefix.trim_end_matches('v');
            (is_alike && suffix.is_empty() && is_newer(&numbers)).then_some((numbers, tag))
        });
        releases.max().map(|(_, tag)| tag.to_owned())
    }

    pub fn find(&self, wanted: Wanted) -> Option<Found> {
        candidates(wanted).iter().find_map(|name| {
            let id = self.0.get(name)?;
            Some(match self.0.get(&format!("{name}^{{}}")) {
                Some(commit) => Found {
                    tag_object: Some(id.clone()),
                    ..Found::commit(commit)
                },
                None => Found::commit(id),
            })
        })
    }
}

/// What stands before a tag's numbers, those, and the rest.
fn split_tag(tag: &str) -> Option<(&str, Vec<u64>, &str)> {
    const SEPARATORS: [char; 3] = ['.', '-', '_'];
    let (prefix, rest) = tag.split_at(tag.find(|c: char| c.is_ascii_digit())?);
    let suffix = rest.trim_start_matches(|c: char| c.is_ascii_digit() || SEPARATORS.contains(&c));
    let numbers = rest.strip_suffix(suffix)?.split(SEPARATORS);
    Some((
        prefix,
        numbers.map_while(|number| number.parse().ok()).collect(),
        suffix,
    ))
}

pub fn not_found(repository: &str, wanted: Wanted) -> Error {
    let (what, hint) = match wanted {
        None => ("default branch".to_owned(), "name a branch with `:branch`"),
        Some((Selector::Ref, name)) => (
            format!("commit, tag or branch `{name}`"),
            "correct the `:ref`",
        ),
        Some((selector, name)) => (
            format!("{} `{name}`", selector.word()),
            "correct the name; `git ls-remote URL` lists them all",
        ),
    };
    Error::new(format!("`{repository}` has no {what}"), hint)
}

/// For a pin that leads nowhere: rewritten history, or one of the odd versions in old locks.
pub fn pin_not_found(name: &str, repository: &str, revision: &str) -> Error {
    let hint = format!(
        "run `qlot update {name}` to pin it afresh, after correcting any `:ref` in the qlfile"
    );
    let message = if is_full_id(revision) {
        format!("`{repository}` does not have the commit {revision}")
    } else {
        format!("the pinned version `{revision}` names no commit of `{repository}`")
    };
    Error::new(message, hint).with_kind(Kind::Absent)
}
