//! The features that a source file could test or push, and the names that it defines or uses. This is a guess that lets
//! qlot start its workers early.
//!
//! A feature is `:feature`, or `::feature` for one that is no keyword.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use crate::base::limits::MAX_DEPTH;

/// Mentioned by a source that names a package of UIOP or ASDF.
pub const UIOP: &str = "uiop";
/// Keywords in these name packages, and no features.
const PACKAGE_FORMS: [&str; 3] = ["defpackage", "define-package", "in-package"];
const ADDING_FORMS: [&str; 4] = ["push", "pushnew", "cons", "adjoin"];
/// After one of these, the compiler treats a name differently.
const DEFINING_FORMS: [&str; 8] = [
    "defclass",
    "defconstant",
    "define-condition",
    "defmacro",
    "defparameter",
    "defstruct",
    "deftype",
    "defvar",
];
const ASSIGNING_FORMS: [&str; 4] = ["push", "pushnew", "setf", "setq"];
/// The words of a `defmethod` up to its second parameter's class.
const METHOD_HEAD: usize = 7;
/// What stands in one of these is at top level too.
const GROUPING_FORMS: [&str; 2] = ["eval-when", "progn"];

#[derive(Default)]
pub struct Mentions {
    /// What the reader acts on, and which so counts for this source alone.
    pub read: FxHashSet<String>,
    /// Every keyword, and `looked_up`, since any of them may be compared with the features.
    pub evaluated: FxHashSet<String>,
    /// What stands in a form that looks at the features, perhaps on behalf of a dependent's macro call.
    pub looked_up: FxHashSet<String>,
    /// The features that it is seen to push.
    pub pushed: BTreeSet<String>,
    /// The symbols that are no keywords, without their packages.
    pub names: FxHashSet<String>,
    /// Those among `names` that a top-level form makes a type, a macro or a variable.
    pub defined: BTreeSet<String>,
    /// The variables of other libraries that a top-level form sets, without their packages.
    pub assigned: BTreeSet<String>,
    /// Whether it gives ASDF a method for compiling any Lisp file, as asdf-flv does for FiveAM.
    pub surrounds_compiling: bool,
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
        // Tables of numbers are most of the largest sources.
        if is_number(word) {
            return;
        }
        let (name, frame) = (bare(word), self.frames.last());
        if word.starts_with(':') && !frame.is_some_and(|frame| frame.names_packages) {
            note(&mut self.mentions.evaluated, word);
        }
        if !word.starts_with(':') {
            note(&mut self.mentions.names, name);
        }
        if self.is_at_defined_name() {
            self.mentions.defined.insert(name.to_owned());
        }
        if is_foreign_variable(word)
            && matches!(self.top_level_frames(), [form] if ASSIGNING_FORMS.contains(&form.head))
        {
            self.mentions.assigned.insert(name.to_owned());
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

    /// The open lists, from the innermost top-level form on.
    fn top_level_frames(&self) -> &[Frame<'a>] {
        let is_group = |frame: &&Frame| GROUPING_FORMS.contains(&frame.head);
        &self.frames[self.frames.iter().take_while(is_group).count()..]
    }

    /// A structure's name may be the first of a list.
    fn is_at_defined_name(&self) -> bool {
        let is_naming = |form: &Frame| form.length == 2 && DEFINING_FORMS.contains(&form.head);
        match self.top_level_frames() {
            [form] => is_naming(form),
            [form, inner] => is_naming(form) && inner.length == 1,
            _ => false,
        }
    }

    fn item(&mut self, text: &'a str) {
        self.skips_next = false;
        if !text.is_empty() && !is_number(text) {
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
        let start = || form.iter().take(METHOD_HEAD).map(|word| bare(word));
        self.mentions.surrounds_compiling |= start().take(2).eq(["defmethod", "perform"])
            && start().any(|word| word == "compile-op")
            && start().any(|word| ["cl-source-file", "source-file"].contains(&word));
        if form
            .iter()
            .any(|word| word.ends_with("*features*") || word.ends_with("featurep"))
        {
            for word in form
                .into_iter()
                .filter(|word| !word.contains(char::is_whitespace))
            {
                self.note_looked_up(format!(":{}", bare(word)));
                if !word.starts_with(':') {
                    self.note_looked_up(format!("::{}", bare(word)));
                }
            }
        }
    }

    fn note_looked_up(&mut self, feature: String) {
        note(&mut self.mentions.evaluated, &feature);
        self.mentions.looked_up.insert(feature);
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

fn is_foreign_variable(word: &str) -> bool {
    let is_foreign = |(package, _)| !["", "cl", "common-lisp"].contains(&package);
    word.ends_with('*') && word.split_once(':').is_some_and(is_foreign)
}

fn is_number(word: &str) -> bool {
    word.bytes().all(|byte| byte.is_ascii_digit())
}

/// Most words have been seen before, and need no copy.
fn note(words: &mut FxHashSet<String>, word: &str) {
    if !words.contains(word) {
        words.insert(word.to_owned());
    }
}

/// A symbol's name without its package.
fn bare(word: &str) -> &str {
    let last_colon = word.bytes().rposition(|byte| byte == b':');
    word[last_colon.map_or(0, |at| at + 1)..].trim_matches('|')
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
        let ends = |byte: u8| {
            byte.is_ascii_whitespace()
                || matches!(byte, b'(' | b')' | b'"' | b'\'' | b';' | b'`' | b',')
        };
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
    fn only_what_changes_compiling_counts_as_defined() {
        let found = of(
            "(defclass One (base) ()) (progn (defstruct (two (:include other)) slot)) (defun three (four))",
        );
        assert_eq!(Vec::from_iter(found.defined), ["one", "two"]);
        assert!(found.names.contains("four") && !found.names.contains("include"));
    }

    #[test]
    fn only_another_librarys_variable_counts_as_assigned() {
        let found = of("(push 1 other:*a*) (setf *b* 1 cl:*c* 2) (defun f () (setf other:*d* 1))");
        assert_eq!(Vec::from_iter(found.assigned), ["*a*"]);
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
