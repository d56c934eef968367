//! The features that a source file could test or push. This is a guess that lets qlot start its workers early, and when
//! in doubt, a feature is mentioned.
//!
//! A name is `:feature`, or `::feature` for one that is no keyword.

use std::collections::{BTreeSet, HashSet};

use crate::base::limits::MAX_DEPTH;

/// Mentioned by a source that names a package of UIOP or ASDF.
pub const UIOP: &str = "uiop";
/// Keywords in these name packages, and no features.
const PACKAGE_FORMS: [&str; 3] = ["defpackage", "define-package", "in-package"];
const ADDING_FORMS: [&str; 4] = ["push", "pushnew", "cons", "adjoin"];

#[derive(Default)]
pub struct Mentions {
    /// What the reader acts on, and which so counts for this source alone.
    pub read: HashSet<String>,
    /// What its code may look up, also on behalf of a dependent's macro call.
    pub evaluated: HashSet<String>,
    /// The features that it is seen to push.
    pub pushed: BTreeSet<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    Open,
    Close,
    Word(&'a str),
    Text(&'a str),
    /// `#` and this character.
    Dispatch(char),
}

/// A list that is still open.
#[derive(Default)]
struct Frame<'a> {
    head: &'a str,
    second: &'a str,
    length: usize,
    names_packages: bool,
    /// Behind a conditional that does not hold.
    is_skipped: bool,
}

impl Mentions {
    /// Adds a file's. `has_feature` decides which of its pushes are reached.
    pub fn add(&mut self, source: &str, has_feature: &dyn Fn(&str) -> bool) {
        let source = source.to_lowercase();
        let mut scan = Scan {
            tokens: Tokens { rest: &source },
            mentions: self,
            has_feature,
            frames: Vec::new(),
            form: Vec::new(),
            skips_next: false,
        };
        scan.run();
    }
}

struct Scan<'a> {
    tokens: Tokens<'a>,
    mentions: &'a mut Mentions,
    has_feature: &'a dyn Fn(&str) -> bool,
    frames: Vec<Frame<'a>>,
    /// The words and strings of the top-level form, but for numbers.
    form: Vec<&'a str>,
    skips_next: bool,
}

impl<'a> Scan<'a> {
    fn run(&mut self) {
        while let Some(token) = self.tokens.next() {
            match token {
                Token::Open => self.open(),
                Token::Close => self.close(),
                Token::Word(word) => self.word(word),
                Token::Text(text) => self.item(text),
                Token::Dispatch(sign @ ('+' | '-')) => {
                    self.skips_next |= self.feature_expression(0) != Some(sign == '+');
                }
                Token::Dispatch(_) => {}
            }
        }
        self.end_form();
    }

    fn open(&mut self) {
        let outer = self.frames.last();
        let frame = Frame {
            names_packages: outer.is_some_and(|outer| outer.names_packages),
            is_skipped: self.skips_next || outer.is_some_and(|outer| outer.is_skipped),
            ..Frame::default()
        };
        self.item("");
        self.frames.push(frame);
    }

    fn close(&mut self) {
        if self.frames.pop().is_some() && self.frames.is_empty() {
            self.end_form();
        }
    }

    fn word(&mut self, word: &'a str) {
        // A quote is a word of its own, and no item.
        if matches!(word, "'" | "`" | ",") {
            return;
        }
        self.item(word);
        let (name, frame) = (bare(word), self.frames.last());
        if word.starts_with(':') && !frame.is_some_and(|frame| frame.names_packages) {
            self.note_evaluated(word);
        }
        if ["uiop", "asdf"]
            .iter()
            .any(|start| word.trim_start_matches(':').starts_with(start))
        {
            self.mentions.read.insert(UIOP.to_owned());
        }
        if let Some(frame) = self.frames.last()
            && name == "*features*"
            && ADDING_FORMS.contains(&frame.head)
            && !frame.is_skipped
        {
            let colons = if frame.second.starts_with(':') {
                ":"
            } else {
                "::"
            };
            self.mentions
                .pushed
                .insert(format!("{colons}{}", bare(frame.second)));
        }
    }

    fn item(&mut self, text: &'a str) {
        self.skips_next = false;
        if !text.is_empty() && !text.bytes().all(|byte| byte.is_ascii_digit()) {
            self.form.push(text);
        }
        let Some(frame) = self.frames.last_mut() else {
            return;
        };
        frame.length += 1;
        match frame.length {
            1 => {
                frame.head = bare(text);
                frame.names_packages |= PACKAGE_FORMS.contains(&frame.head);
            }
            2 => frame.second = text,
            _ => {}
        }
    }

    /// A form that looks at the features could do so by any symbol or string in it.
    fn end_form(&mut self) {
        let form = std::mem::take(&mut self.form);
        if form
            .iter()
            .any(|word| word.ends_with("*features*") || word.ends_with("featurep"))
        {
            for word in form
                .into_iter()
                .filter(|word| !word.contains(char::is_whitespace))
            {
                self.note_evaluated(&format!(":{}", bare(word)));
                if !word.starts_with(':') {
                    self.note_evaluated(&format!("::{}", bare(word)));
                }
            }
        }
    }

    fn note_evaluated(&mut self, name: &str) {
        if !self.mentions.evaluated.contains(name) {
            self.mentions.evaluated.insert(name.to_owned());
        }
    }

    /// Notes its features, and returns whether it holds. `None` at the end of a list.
    fn feature_expression(&mut self, depth: usize) -> Option<bool> {
        let before = self.tokens.rest;
        match self.tokens.next()? {
            Token::Word(word) => {
                let is_keyword = !word
                    .trim_start_matches("keyword")
                    .trim_start_matches(':')
                    .contains(':');
                let feature = format!("{}{}", if is_keyword { ":" } else { "::" }, bare(word));
                let holds = (self.has_feature)(&feature);
                self.mentions.read.insert(feature);
                Some(holds)
            }
            Token::Open if depth < MAX_DEPTH => {
                let operator = self.tokens.next()?;
                let operands: Vec<_> =
                    std::iter::from_fn(|| self.feature_expression(depth + 1)).collect();
                Some(match operator {
                    Token::Word(word) if bare(word) == "or" => operands.contains(&true),
                    Token::Word(word) if bare(word) == "not" => !operands.contains(&true),
                    _ => !operands.contains(&false),
                })
            }
            Token::Close => None,
            // A computed one is scanned as the code that it is.
            _ if depth == 0 => {
                self.tokens.rest = before;
                None
            }
            _ => Some(true),
        }
    }
}

/// A symbol's name without its package.
fn bare(word: &str) -> &str {
    word.rsplit(':').next().unwrap_or(word).trim_matches('|')
}

struct Tokens<'a> {
    rest: &'a str,
}

impl<'a> Tokens<'a> {
    fn take(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(self.rest.ceil_char_boundary(bytes));
        self.rest = rest;
        taken
    }

    /// The length of what lies before the first of `ends` that is neither escaped nor, in a word, between bars.
    fn length_until(&self, is_end: impl Fn(u8) -> bool, has_bars: bool) -> usize {
        let (bytes, mut at, mut is_quoted) = (self.rest.as_bytes(), 0, false);
        while let Some(&byte) = bytes.get(at) {
            match byte {
                b'\\' => at += 1,
                b'|' if has_bars => is_quoted = !is_quoted,
                // A stray bar in a library's own syntax must not hide the rest of the file.
                b'\n' if has_bars => break,
                _ if is_end(byte) && !is_quoted => break,
                _ => {}
            }
            at += 1;
        }
        at
    }

    fn word(&mut self) -> &'a str {
        let ends = |byte: u8| byte.is_ascii_whitespace() || b"()\"';`,".contains(&byte);
        self.take(self.length_until(ends, true).max(1))
    }

    fn skip_block_comment(&mut self) {
        let mut depth = 1;
        while depth > 0 && !self.rest.is_empty() {
            let step = match self.rest.as_bytes() {
                [b'|', b'#', ..] => -1,
                [b'#', b'|', ..] => 1,
                _ => 0,
            };
            depth += step;
            self.take(if step == 0 { 1 } else { 2 });
        }
    }
}

impl<'a> Iterator for Tokens<'a> {
    type Item = Token<'a>;

    fn next(&mut self) -> Option<Token<'a>> {
        loop {
            self.rest = self.rest.trim_ascii_start();
            match *self.rest.as_bytes().first()? {
                b';' => drop(self.take(self.rest.find('\n').unwrap_or(self.rest.len()))),
                b'(' => return Some((self.take(1), Token::Open).1),
                b')' => return Some((self.take(1), Token::Close).1),
                b'"' => {
                    self.take(1);
                    let text = self.take(self.length_until(|byte| byte == b'"', false));
                    self.take(1);
                    return Some(Token::Text(text));
                }
                b'#' => {
                    self.rest = self.rest[1..].trim_start_matches(|c: char| c.is_ascii_digit());
                    let character = self.rest.chars().next()?;
                    match character {
                        '|' => {
                            self.take(1);
                            self.skip_block_comment();
                            continue;
                        }
                        '(' | '"' => {}
                        '\\' | 'x' | 'b' | 'o' => drop(self.word()),
                        _ => drop(self.take(1)),
                    }
                    return Some(Token::Dispatch(character));
                }
                _ => return Some(Token::Word(self.word())),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Mentions;

    fn of(source: &str) -> Mentions {
        let mut mentions = Mentions::default();
        mentions.add(source, &|feature| feature == ":sbcl");
        mentions
    }

    #[test]
    fn a_feature_is_mentioned_by_a_test_or_a_keyword_and_not_by_a_name() {
        let found = of(
            r#"(defpackage :lib (:use :cl :named)) (in-package :lib) ; :commented
            #| :blocked |# (defun f () "a :quoted word" #\( #+(or One (not two)) (prefixed:call :keyword))
            (defmacro g () (find "STRING" *features* :test #'string=))"#,
        );
        assert!(
            [":one", ":two"]
                .iter()
                .all(|name| found.read.contains(*name))
        );
        assert!(
            [":keyword", ":string"]
                .iter()
                .all(|name| found.evaluated.contains(*name))
        );
        for name in [
            ":lib",
            ":named",
            ":commented",
            ":blocked",
            ":quoted",
            ":prefixed",
        ] {
            assert!(
                !found.read.contains(name) && !found.evaluated.contains(name),
                "{name}"
            );
        }
    }

    #[test]
    fn only_pushes_that_are_reached_count() {
        let found = of(
            "(pushnew :plain *features*) #+win32 (progn (push :windows cl:*features*))
            #+sbcl (setf *features* (adjoin 'ours *features*)) (push :other *list*)",
        );
        assert_eq!(Vec::from_iter(found.pushed), ["::ours", ":plain"]);
    }

    proptest::proptest! {
        #![proptest_config(crate::base::seeded::config(256))]

        #[test]
        fn any_text_is_scanned(source in "[()#|\\\\\"+a:λ; \n-]{0,40}") {
            proptest::prop_assert!(of(&["#+first x ", &source].concat()).read.contains(":first"));
        }
    }
}
