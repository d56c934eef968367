//! A whole qlfile, and edits that keep every other byte.

use std::collections::HashMap;
use std::ops::Range;

use super::entry::{DistName, Entry, QUICKLISP, QUICKLISP_URL, Source, ULTRALISP_URL, same_dist};
use super::{QLFILE, line};
use crate::base::limits::Limit;
use crate::base::text::{Text, is_blank, refuse_conflict_markers};
use crate::base::{Error, Place, Result, suggest};

/// An entry's line is held several times, so a long one counts by its length.
const BYTES_OF_AN_ITEM: usize = 32;

#[derive(Clone, Debug, Default)]
pub struct Qlfile {
    text: Text,
    lines: Vec<Line>,
}

#[derive(Clone, Debug)]
struct Line {
    entry: Entry,
    /// Without margin and comment.
    content: Range<usize>,
    /// With the line's end.
    whole: Range<usize>,
}

impl Qlfile {
    /// Parses a file that anyone may have written.
    pub fn parse_within(text: Text, limit: Limit) -> Result<Self> {
        let items = line_spans(&text.content).map(|whole| {
            let written = &text.content[whole];
            let words = written[line::content_span(written)].split(is_blank);
            match words.filter(|word| !word.is_empty()).count() {
                0 => 0,
                count => count.max(written.len() / BYTES_OF_AN_ITEM) as u64,
            }
        });
        limit.check(items.sum(), || format!("`{QLFILE}`"))?;
        Self::parse(text)
    }

    pub fn parse(text: Text) -> Result<Self> {
        refuse_conflict_markers(
            QLFILE,
            &text.normalized(),
            "keep the lines that you want, and delete the markers",
        )?;
        let mut lines = Vec::new();
        for (index, whole) in line_spans(&text.content).enumerate() {
            let written = text.content[whole.clone()].trim_end_matches(['\r', '\n']);
            let span = line::content_span(written);
            if span.is_empty() {
                continue;
            }
            let place = Place {
                file: QLFILE.to_owned(),
                line: index + 1,
                text: written.trim().to_owned(),
            };
            let (name, source) =
                line::parse(&written[span.clone()]).map_err(|error| error.at(place.clone()))?;
            let content = whole.start + span.start..whole.start + span.end;
            lines.push(Line {
                entry: Entry {
                    name,
                    source,
                    place: Some(place),
                },
                content,
                whole,
            });
        }
        let qlfile = Self { text, lines };
        qlfile.entries()?;
        Ok(qlfile)
    }

    /// The entries from the weakest to the strongest, with the implicit Quicklisp dist.
    pub fn entries(&self) -> Result<Vec<Entry>> {
        settle(self.lines.iter().map(|line| line.entry.clone()).collect())
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.text.encode()
    }

    /// Puts `content` in the place of the last of the lines numbered `replaced`, and removes the others.
    /// With none to replace, it becomes a new last line.
    pub fn with_line(&self, content: &str, replaced: &[usize]) -> Result<Self> {
        let mut text = self.text.clone();
        let mut lines = self.numbered(replaced).rev();
        match lines.next() {
            Some(line) => text.content.replace_range(line.content.clone(), content),
            None => text.append_line(content),
        }
        lines.for_each(|line| text.content.replace_range(line.whole.clone(), ""));
        Self::parse(text)
    }

    pub fn without_lines(&self, numbers: &[usize]) -> Result<Self> {
        let mut text = self.text.clone();
        self.numbered(numbers)
            .rev()
            .for_each(|line| text.content.replace_range(line.whole.clone(), ""));
        Self::parse(text)
    }

    /// The numbers of the lines that state `entry`: two, for a dist that is named and then pinned.
    pub fn lines_of(&self, entry: &Entry) -> Vec<usize> {
        let states =
            |line: &&Line| line.entry.name == entry.name || line.entry.place == entry.place;
        self.lines
            .iter()
            .filter(states)
            .filter_map(|line| Some(line.entry.place.as_ref()?.line))
            .collect()
    }

    fn numbered(&self, numbers: &[usize]) -> impl DoubleEndedIterator<Item = &Line> {
        self.lines.iter().filter(|line| {
            line.entry
                .place
                .as_ref()
                .is_some_and(|place| numbers.contains(&place.line))
        })
    }
}

/// The line that these words make, and its entry.
pub fn compose(arguments: &[String]) -> Result<(String, Entry)> {
    let hint = "a qlfile has no way to write that; for a path, use a link with a plain name";
    if let Some(odd) = arguments
        .iter()
        .find(|word| word.is_empty() || word.contains(is_blank))
    {
        return Err(Error::new(
            format!("`{odd}` is empty or holds white space"),
            hint,
        ));
    }
    let words = arguments
        .iter()
        .map(|word| line::escape(&line::unescape(word)));
    let content = words.collect::<Vec<_>>().join(" ");
    let (name, source) = line::parse(&content)
        .map_err(|error| error.context(format!("could not add `{content}`")))?;
    Ok((
        content,
        Entry {
            name,
            source,
            place: None,
        },
    ))
}

/// Checks that names are unique, and adds the implicit Quicklisp dist unless a line stands in for it.
pub fn settle(written: Vec<Entry>) -> Result<Vec<Entry>> {
    let mut entries: Vec<Option<Entry>> = vec![Some(Entry::implicit_quicklisp())];
    let mut positions = HashMap::from([(QUICKLISP.to_owned(), 0)]);
    for entry in written {
        let earlier = positions
            .insert(entry.name.to_lowercase(), entries.len())
            .and_then(|position| entries[position].take());
        if let Some((earlier, place)) = earlier
            .as_ref()
            .and_then(|earlier| Some((earlier, earlier.place.as_ref()?)))
            && !repins_ultralisp(earlier, &entry)
        {
            let message = format!("`{}` is already named at {place}", entry.name);
            return Err(Error::new(
                message,
                "remove one of the two lines, or give it another name",
            )
            .at(entry.place));
        }
        entries.push(Some(entry));
    }
    Ok(entries.into_iter().flatten().collect())
}

/// Old qlfiles name the dist on one line, and give its version on another with `ultralisp :all`.
fn repins_ultralisp(earlier: &Entry, later: &Entry) -> bool {
    matches!((&earlier.source, &later.source), (Source::Dist { url, .. }, Source::Dist { url: again, .. })
        if later.name == "ultralisp" && same_dist(url, again))
}

/// The URL of the dist that a single-project entry is taken from.
pub fn dist_url<'a>(
    dist: &DistName,
    entries: impl Iterator<Item = &'a Entry> + Clone,
) -> Result<String> {
    let name = match dist {
        DistName::Quicklisp => return Ok(QUICKLISP_URL.to_owned()),
        DistName::Ultralisp => return Ok(ULTRALISP_URL.to_owned()),
        DistName::Entry(name) => name,
    };
    let dists = entries.filter_map(|entry| match &entry.source {
        Source::Dist { url, .. } => Some((entry.name.as_str(), url)),
        _ => None,
    });
    dists
        .clone()
        .find(|(known, _)| known == name)
        .map(|(_, url)| url.clone())
        .ok_or_else(|| {
            let hint = suggest::hint(
                name,
                dists.map(|(known, _)| known),
                &format!("add a line `dist {name} URL`"),
            );
            Error::new(format!("the qlfile has no dist named `{name}`"), hint)
        })
}

/// The entry that a user means by `word`.
pub fn find<'a>(word: &str, entries: impl Iterator<Item = &'a Entry> + Clone) -> Result<&'a Entry> {
    let exact = entries.clone().find(|entry| entry.name == word);
    exact
        .or_else(|| entries.clone().find(|entry| entry.answers_to(word)))
        .ok_or_else(|| {
            let hint = suggest::hint(
                word,
                entries.map(|entry| entry.name.as_str()),
                "run `qlot list` to see the entries",
            );
            Error::new(format!("the qlfile has no entry `{word}`"), hint)
        })
}

/// Each line with its end, which is LF, CRLF or CR.
pub(super) fn line_spans(text: &str) -> impl Iterator<Item = Range<usize>> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let rest = Some(&text[start..]).filter(|rest| !rest.is_empty())?;
        let length = rest.find(['\r', '\n']).map_or(rest.len(), |end| {
            end + 1 + usize::from(rest[end..].starts_with("\r\n"))
        });
        start += length;
        Some(start - length..start)
    })
}

#[cfg(test)]
pub(super) mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Lines of every kind, with `NAME` where a unique name belongs.
    pub fn any_line() -> impl Strategy<Value = String> {
        prop_oneof![
            "ql NAME(\\\\;)?( :latest| 202[0-9]-01-01| :upstream)?",
            "(ultralisp|ql-dist quicklisp) NAME( :LATEST| [0-9]{4})?",
            "http NAME https://h/[a-z\"]{1,4}(\\\\#x)?( [0-9a-fA-F]{32})?",
            "git NAME [a-z@:/\"\\\\]{0,5}h( :ref [a-f]{7})?( :(branch|tag) [a-z(\"]{1,4})?"
                .prop_map(|line| line.replace(" :h", " h").replace("NAME :", "NAME x")),
            "github (NAME o/r|o/NAME)( :(ref|branch|tag) v[0-9])?",
            "dist NAME https?://NAME/(d\\.txt)?( [0-9]{2})?",
            "local NAME (\\.\\.|~)/[a-zé\"]{1,4}",
        ]
    }

    pub fn numbered(lines: &[String]) -> impl Iterator<Item = String> {
        lines
            .iter()
            .enumerate()
            .map(|(index, line)| line.replace("NAME", &format!("name{index}")))
    }

    proptest! {
        #![proptest_config(crate::base::seeded::config(256))]

        #[test]
        fn adding_then_removing_a_line_restores_every_byte(
            lines in prop::collection::vec(any_line(), 0..5),
            margin in "[ \t\u{a0}]{0,2}",
            comment in "( [#;] é)?",
            end in "\n|\r\n|\r",
        ) {
            let text: String = numbered(&lines).map(|line| format!("{margin}{line}{comment}{end}{margin}{end}")).collect();
            let qlfile = Qlfile::parse(Text::decode(text.clone().into_bytes())).unwrap();
            prop_assert_eq!(qlfile.entries().unwrap().len(), lines.len() + 1);
            let longer = qlfile.with_line("ql extra", &[]).unwrap();
            let added = longer.entries().unwrap().pop().unwrap();
            prop_assert_eq!(&added.name, "extra");
            prop_assert_eq!(longer.without_lines(&longer.lines_of(&added)).unwrap().bytes(), text.into_bytes());
        }
    }
}
