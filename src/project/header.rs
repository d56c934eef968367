//! A script's header, which makes it a project in one file, and edits that keep every other byte.
//!
//! ```text
//! #| qlot
//! depends-on cl-ppcre greeter
//! lisp sbcl@2.6.5
//! github acme/greeter :tag v1.0
//! |#
//! ```

use std::ops::Range;

use super::lisp::SbclVersion;
use super::qlfile::{Qlfile, line_spans};
use super::{LOCK, QLFILE, SUMS, line};
use crate::base::limits::Limit;
use crate::base::text::{Text, is_blank};
use crate::base::{Error, Place, Result, suggest};
use crate::syntax::Reader;

const NEEDS: &str = "depends-on";
const LISP: &str = "lisp";

#[derive(Clone)]
pub struct Header {
    /// The whole script.
    pub text: Text,
    /// Its name in messages.
    shown: String,
    limit: Limit,
    /// Where the closing `|#` is, if it has a header.
    close: Option<usize>,
    pub needs: Vec<Need>,
    pub lisp: Option<SbclVersion>,
    /// Its other lines, each with the number that it has in the script.
    pub qlfile: Qlfile,
    lines: Vec<(usize, Range<usize>)>,
}

#[derive(Clone)]
pub struct Need {
    pub system: String,
    pub place: Place,
    span: Range<usize>,
}

impl Header {
    pub fn parse(text: Text, shown: &str, limit: Limit) -> Result<Self> {
        let content = &text.content;
        let place = |offset| {
            Place::at(
                shown,
                &content.replace("\r\n", " \n").replace('\r', "\n"),
                offset,
            )
        };
        let body = find(content).map_err(|(error, offset)| error.at(place(offset)))?;
        let (mut needs, mut lisp, mut lines, mut qlfile) =
            (Vec::new(), None, Vec::new(), String::new());
        let inside = body.clone().unwrap_or_default();
        limit.check(inside.len() as u64 / 8, || {
            format!("the header of `{shown}`")
        })?;
        for (index, whole) in line_spans(&content[..inside.end]).enumerate() {
            let start = whole.start.max(inside.start).min(whole.end);
            let span = line::content_span(&content[start..whole.end]);
            let span = start + span.start..start + span.end;
            let mut words = words_in(content, span.clone());
            let here = || Place {
                file: shown.to_owned(),
                line: index + 1,
                text: content[span.clone()].to_owned(),
            };
            match words
                .next()
                .map(|word| content[word].to_lowercase())
                .as_deref()
            {
                None => {}
                Some(NEEDS) => {
                    for word in words {
                        let system =
                            system_name(&content[word.clone()]).map_err(|it| it.at(here()))?;
                        needs.push(Need {
                            system,
                            place: here(),
                            span: word,
                        });
                    }
                }
                Some(LISP) => {
                    let pin = Vec::from_iter(words.map(|word| &content[word])).join(" ");
                    let version = SbclVersion::parse(&pin).map_err(|error| error.at(here()))?;
                    if lisp.replace(version).is_some() {
                        return Err(Error::new(
                            "the header names a Lisp twice",
                            "keep one of the lines",
                        )
                        .at(here()));
                    }
                }
                Some(word) => {
                    if !line::is_source_kind(word) && !suggest::near(word, [NEEDS, LISP]).is_empty()
                    {
                        let message = format!("a header has no line `{word}`");
                        return Err(
                            Error::new(message, suggest::hint(word, [NEEDS, LISP], "")).at(here())
                        );
                    }
                    qlfile.push_str(&content[span.clone()]);
                    lines.push((index + 1, span));
                }
            }
            qlfile.push('\n');
        }
        let qlfile = Qlfile::parse(Text::decode(qlfile.into_bytes()))
            .map_err(|it| about_script(it, shown))?;
        Ok(Self {
            close: body.map(|it| it.end),
            text,
            shown: shown.to_owned(),
            limit,
            needs,
            lisp,
            qlfile,
            lines,
        })
    }

    /// Puts `content` in the place of the first of the lines numbered `replaced`, or else at the header's end.
    pub fn with_line(&self, content: &str, replaced: &[usize]) -> Result<Self> {
        let mut spans = self.spans_of(replaced);
        let first = match spans.is_empty() {
            true => return self.appending(content),
            false => (spans.remove(0), content.to_owned()),
        };
        self.edited(
            spans
                .into_iter()
                .map(|span| self.removal(span))
                .chain([first]),
        )
    }

    pub fn with_need(&self, system: &str) -> Result<Self> {
        match self.needs.last() {
            _ if self.needs.iter().any(|need| need.system == system) => Ok(self.clone()),
            Some(last) => self.edited([(last.span.end..last.span.end, format!(" {system}"))]),
            None => self.appending(&format!("{NEEDS} {system}")),
        }
    }

    pub fn without(&self, numbers: &[usize], system: &str) -> Result<Self> {
        let before = |need: &Need| {
            self.text.content[..need.span.start]
                .trim_end_matches(is_blank)
                .len()
        };
        let needs = self.needs.iter().filter(|need| need.system == system);
        let needs = needs.map(|need| (before(need)..need.span.end, String::new()));
        self.edited(
            self.spans_of(numbers)
                .into_iter()
                .map(|span| self.removal(span))
                .chain(needs),
        )
    }

    fn spans_of(&self, numbers: &[usize]) -> Vec<Range<usize>> {
        let lines = self
            .lines
            .iter()
            .filter(|(number, _)| numbers.contains(number));
        lines.map(|(_, span)| span.clone()).collect()
    }

    /// With the end of the line before it.
    fn removal(&self, span: Range<usize>) -> (Range<usize>, String) {
        let before = self.text.content[..span.start].trim_end_matches([' ', '\t']);
        let rest = self.text.content[span.end..].trim_start_matches([' ', '\t']);
        let before = before
            .strip_suffix(self.text.line_end())
            .filter(|_| rest.starts_with(['\r', '\n']));
        (before.map_or(span.start, str::len)..span.end, String::new())
    }

    fn appending(&self, line: &str) -> Result<Self> {
        if line.contains("|#") || line.contains("#|") {
            let message = format!("`{line}` would end the header, or open a comment in it");
            return Err(Error::new(message, "write `|` as `%7C` in a URL"));
        }
        let (content, end) = (&self.text.content, self.text.line_end());
        let (place, new) = match self.close {
            Some(close) => (close, format!("{line}{end}")),
            None => {
                let first = line_spans(content)
                    .next()
                    .filter(|_| content.starts_with("#!"));
                (
                    first.map_or(0, |line| line.end),
                    format!("#| qlot{end}{line}{end}|#{end}"),
                )
            }
        };
        let is_line_start = place == 0
            || content[..place]
                .trim_end_matches([' ', '\t'])
                .ends_with(['\r', '\n']);
        self.edited([(
            place..place,
            format!("{}{new}", if is_line_start { "" } else { end }),
        )])
    }

    fn edited(&self, edits: impl IntoIterator<Item = (Range<usize>, String)>) -> Result<Self> {
        let (mut text, mut edits) = (self.text.clone(), Vec::from_iter(edits));
        edits.sort_by_key(|(span, _)| std::cmp::Reverse(span.start));
        edits
            .into_iter()
            .for_each(|(span, new)| text.content.replace_range(span, &new));
        Self::parse(text, &self.shown, self.limit)
    }
}

/// For an error about the project that qlot has made of the script `shown`, whose qlfile is the header line for line.
pub fn about_script(error: Error, shown: &str) -> Error {
    let option = format!("--script {}", shlex::try_quote(shown).unwrap_or_default());
    error.reworded(|text| {
        if text == QLFILE {
            return shown.to_owned();
        }
        let mut text = (text.replace(&format!("at {QLFILE}:"), &format!("at {shown}:")))
            .replace("the qlfile", "the header")
            .replace(&format!("`{SUMS}`"), "the script's sums")
            .replace(&format!("`{LOCK}`"), "the script's lock");
        for command in ["`qlot install", "`qlot update", "`qlot add"] {
            if !text.contains("--script") {
                text = text.replace(command, &format!("{command} {option}"));
            }
        }
        text
    })
}

/// What lies between `#| qlot` and `|#`. One within a form, as in a string, is none.
fn find(text: &str) -> std::result::Result<Option<Range<usize>>, (Error, usize)> {
    let mut forms = Reader::new(text)
        .map_while(std::result::Result::ok)
        .map(|(_, span)| span)
        .peekable();
    let mut found: Option<Range<usize>> = None;
    for line in line_spans(text) {
        let opening = text[line.clone()]
            .trim_start_matches(is_blank)
            .strip_prefix("#|");
        let rest = opening.and_then(|it| it.trim_start_matches([' ', '\t']).strip_prefix("qlot"));
        let Some(rest) = rest.filter(|it| it.trim().is_empty() || it.trim().starts_with(NEEDS))
        else {
            continue;
        };
        while forms.next_if(|form| form.end <= line.start).is_some() {}
        if forms.peek().is_some_and(|form| form.start < line.start) {
            continue;
        }
        let start = line.end - rest.len();
        let Some(length) = text[start..].find("|#") else {
            return Err((
                Error::new("the header is not closed", "end it with a line `|#`"),
                line.start,
            ));
        };
        if found.replace(start..start + length).is_some() {
            return Err((
                Error::new("the script has a second header", "put all lines in one"),
                line.start,
            ));
        }
    }
    Ok(found)
}

fn words_in(text: &str, span: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let mut start = span.start;
    text[span]
        .split_inclusive(is_blank)
        .filter_map(move |piece| {
            start += piece.len();
            let (from, length) = (start - piece.len(), piece.trim_end_matches(is_blank).len());
            (length > 0).then_some(from..from + length)
        })
}

/// It may be written as in an `.asd` file.
fn system_name(word: &str) -> Result<String> {
    let name = word
        .trim_matches(['"', '(', ')', ','])
        .trim_start_matches(':');
    match name.is_empty() || name.contains(|c: char| c.is_control() || "\"()\\|:*?".contains(c)) {
        true => Err(Error::new(
            format!("`{word}` is not the name of a system"),
            format!("write the names alone, as in `{NEEDS} alexandria cl-ppcre`"),
        )),
        false => Ok(name.to_lowercase()),
    }
}
