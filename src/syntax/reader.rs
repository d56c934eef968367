//! A tolerant reader. Unknown `#` syntax becomes [`Datum::Opaque`], and a dotted pair a plain list.
//! In a huge form, the longest lists end early with [`Datum::Omitted`].

use std::ops::Range;

use super::pruning::Items;
use super::{Certainty, Datum, features};
use crate::base::limits::MAX_DEPTH;
use crate::base::text::is_blank;

#[derive(Debug, PartialEq, Eq)]
pub struct ReadError {
    pub problem: String,
    pub offset: usize,
}

/// Yields each top-level form with its byte range, and stops after the first error.
pub struct Reader<'a> {
    text: &'a str,
    offset: usize,
    depth: usize,
    /// The weight of what has been kept of the current top-level form.
    held: usize,
}

enum Item {
    Datum(Datum),
    Dot,
    Close,
    End,
}

type Result<T> = std::result::Result<T, ReadError>;

impl Iterator for Reader<'_> {
    type Item = Result<(Datum, Range<usize>)>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            self.held = 0;
            let error = match self.item() {
                Ok((Item::End, _)) => return None,
                Ok((Item::Datum(datum), start)) => return Some(Ok((datum, start..self.offset))),
                // SBCL only warns of a stray parenthesis, so real files have them.
                Ok((Item::Close | Item::Dot, _)) => continue,
                Err(error) => error,
            };
            (self.offset, self.depth) = (self.text.len(), 0);
            return Some(Err(error));
        }
    }
}

impl<'a> Reader<'a> {
    pub fn new(text: &'a str) -> Self {
        let offset = if text.starts_with("#!") {
            text.find('\n').unwrap_or(text.len())
        } else {
            0
        };
        Self {
            text,
            offset,
            depth: 0,
            held: 0,
        }
    }

    fn rest(&self) -> &'a str {
        &self.text[self.offset..]
    }

    fn peek(&self) -> Option<char> {
        self.rest().chars().next()
    }

    fn take(&mut self) -> Option<char> {
        self.peek()
            .inspect(|character| self.offset += character.len_utf8())
    }

    fn skip_until(&mut self, stop: impl Fn(char) -> bool) {
        self.offset += self.rest().find(stop).unwrap_or(self.rest().len());
    }

    /// The next item and where it starts.
    fn item(&mut self) -> Result<(Item, usize)> {
        if self.depth >= MAX_DEPTH {
            return Err(problem(
                format!("forms are nested deeper than the limit of {MAX_DEPTH}"),
                self.offset,
            ));
        }
        self.depth += 1;
        let item = loop {
            self.skip_until(|character| !is_blank(character));
            let (start, held) = (self.offset, self.held);
            let item = self.item_or_comment(start)?;
            self.held = match &item {
                Some(Item::Datum(Datum::Opaque)) => held + 1,
                Some(Item::Datum(datum)) => self.held + datum.own_weight(),
                _ => held,
            };
            if let Some(item) = item {
                break (item, start);
            }
        };
        self.depth -= 1;
        Ok(item)
    }

    fn item_or_comment(&mut self, start: usize) -> Result<Option<Item>> {
        let datum = match self.take() {
            None => return Ok(Some(Item::End)),
            Some(')') => return Ok(Some(Item::Close)),
            Some(';') => {
                self.skip_until(|character| matches!(character, '\n' | '\r'));
                return Ok(None);
            }
            Some('#') => return Ok(self.sharp(start)?.map(Item::Datum)),
            Some('(') => self.list(start)?,
            Some('"') => Datum::String(self.delimited('"', start)?),
            Some('\'' | '`') => Datum::Quoted(self.operand()?.into()),
            Some(',') => {
                if matches!(self.peek(), Some('@' | '.')) {
                    self.take();
                }
                Datum::Computed(self.operand()?.into())
            }
            Some('.') if self.peek().is_none_or(ends_token) => return Ok(Some(Item::Dot)),
            Some(_) => {
                self.offset = start;
                self.symbol()?
            }
        };
        Ok(Some(Item::Datum(datum)))
    }

    /// The form that a prefix applies to. A missing one is forgiven, as in `(a #+nil)`.
    fn operand(&mut self) -> Result<Datum> {
        Ok(match self.item()? {
            (Item::Datum(datum), _) => datum,
            (Item::Close, start) => {
                self.offset = start;
                Datum::Opaque
            }
            (Item::Dot | Item::End, _) => Datum::Opaque,
        })
    }

    fn list(&mut self, start: usize) -> Result<Datum> {
        let (mut items, mut after_dot) = (Items::within(self.held), false);
        loop {
            match self.item()?.0 {
                Item::Close => return Ok(items.into_datum()),
                Item::End => return Err(problem("this list is never closed", start)),
                Item::Dot => after_dot = true,
                Item::Datum(Datum::List(tail)) if after_dot => {
                    for item in tail {
                        let weight = item.weight();
                        items.push(item, weight);
                    }
                }
                Item::Datum(datum) if after_dot && datum.is_nil() => {}
                Item::Datum(datum) => items.push(datum, self.held - items.held()),
            }
            self.held = items.held();
        }
    }

    fn delimited(&mut self, closer: char, start: usize) -> Result<String> {
        let mut content = String::new();
        loop {
            match self.take() {
                None => return Err(problem(format!("this `{closer}` is never closed"), start)),
                Some(character) if character == closer => return Ok(content),
                Some('\\') => content.extend(self.take()),
                Some(character) => content.push(character),
            }
        }
    }

    fn symbol(&mut self) -> Result<Datum> {
        let (mut package, mut name, start) = (None, String::new(), self.offset);
        while self.peek().is_some_and(|character| !ends_token(character)) {
            match self.take() {
                Some('\\') => name.extend(self.take()),
                Some('|') => name.push_str(&self.delimited('|', start)?),
                Some(':') if package.is_none() => package = Some(std::mem::take(&mut name)),
                Some(':') => {}
                other => name.extend(other),
            }
        }
        name.make_ascii_lowercase();
        Ok(match package.map(|package| package.to_ascii_lowercase()) {
            Some(package) if package.is_empty() => Datum::Keyword(name),
            package => Datum::Symbol { package, name },
        })
    }

    /// What follows a `#`, or `None` for a comment.
    fn sharp(&mut self, start: usize) -> Result<Option<Datum>> {
        self.skip_until(|character| !character.is_ascii_digit());
        if self.peek() == Some(':') {
            return self.symbol().map(Some);
        }
        if self
            .peek()
            .is_none_or(|character| ends_token(character) && character != '\'')
        {
            // A vector's list, or the string of some reader macro.
            if matches!(self.peek(), Some('(' | '"')) {
                self.operand()?;
            }
            return Ok(Some(Datum::Opaque));
        }
        Ok(Some(match self.take() {
            Some('|') => return self.block_comment(start).map(|()| None),
            Some(sign @ ('+' | '-')) => {
                let (held, feature) = (self.held, self.operand()?);
                let certainty = match constant_value(&feature) {
                    Some(holds) => (holds == (sign == '+')).then_some(Certainty::Sure),
                    None => Some(features::certainty(&feature, sign == '+')),
                };
                drop(feature);
                self.held = held;
                match (certainty, self.operand()?) {
                    (None, _) => return Ok(None),
                    (Some(Certainty::Sure), form) => form,
                    (Some(certainty), form) => Datum::Conditional(certainty, form.into()),
                }
            }
            Some('.') => Datum::Computed(self.operand()?.into()),
            Some('=' | 'p' | 'P') => self.operand()?,
            Some('#') => Datum::Opaque,
            Some(dispatch @ ('\\' | '*')) => {
                if dispatch == '\\' {
                    self.take();
                }
                self.skip_until(ends_token);
                Datum::Opaque
            }
            _ => self.operand().map(|_| Datum::Opaque)?,
        }))
    }

    fn block_comment(&mut self, start: usize) -> Result<()> {
        let mut open = 1_usize;
        while open > 0 {
            match (self.take(), self.peek()) {
                (None, _) => return Err(problem("this `#|` is never closed", start)),
                (Some('|'), Some('#')) => open -= 1,
                (Some('#'), Some('|')) => open += 1,
                _ => continue,
            }
            self.take();
        }
        Ok(())
    }
}

fn problem(problem: impl Into<String>, offset: usize) -> ReadError {
    ReadError {
        problem: problem.into(),
        offset,
    }
}

fn ends_token(character: char) -> bool {
    is_blank(character) || matches!(character, '(' | ')' | '"' | '\'' | '`' | ',' | ';')
}

/// The value of a feature expression, if it is the same in every Lisp.
fn constant_value(feature: &Datum) -> Option<bool> {
    if feature.is_nil() {
        return Some(false);
    }
    features::combine(feature, constant_value)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn printed(text: &str) -> Vec<String> {
        Reader::new(text)
            .map(|form| form.unwrap().0.to_string())
            .collect()
    }

    #[test]
    fn reads_past_comments_and_odd_syntax() {
        assert_eq!(
            printed("#| a #| b |# |# (A ; c\n #+nil b #+(or) (c) #-(and) d #-nil e)"),
            ["(a e)"]
        );
        assert_eq!(printed("(#+nil #+nil a b c #+nil)"), ["(c)"]);
        assert_eq!(
            printed(r#"(#\) #\" #\Space #(1 ")") #x1F #'f x)"#),
            ["(nil nil nil nil nil nil x)"]
        );
        assert_eq!(
            printed(r#"("a" . (:B #:c no-such::d |E f|)))"#),
            [r#"("a" :b :c no-such:d |E F|)"#]
        );
    }

    #[test]
    fn an_error_has_the_place_where_the_form_began() {
        let forms: Vec<_> = Reader::new("(a)\n(b \"c)").collect();
        assert_eq!(forms.len(), 2);
        assert_eq!(forms[1], Err(problem("this `\"` is never closed", 7)));
    }

    #[test]
    fn every_kind_of_nesting_is_limited() {
        for opener in ["(", "'", "#+a ", "#.", "#(", ",@", "#1="] {
            let forms: Vec<_> = Reader::new(&opener.repeat(100_000)).take(2).collect();
            assert!(
                matches!(&forms[..], [Err(error)] if error.problem.contains("limit")),
                "{opener}"
            );
        }
    }

    #[test]
    fn a_huge_list_is_cut_short_and_its_neighbours_are_kept() {
        // Around the bound, and far past it.
        for count in [33_300, 33_330, 33_333, 33_400, 200_000] {
            let files = "(:file f) ".repeat(count);
            let text = format!("(defsystem x :components ({files}) :depends-on (a b))");
            let (form, _) = Reader::new(&text).next().unwrap().unwrap();
            assert!(form.weight() < 110_000, "{count}");
            assert_eq!(form.items()[5].to_string(), "(a b)", "{count}");
        }
    }

    fn datum() -> impl Strategy<Value = Datum> {
        let name = "[a-z0-9 :|;#.'\"()\\\\é-]{1,6}";
        let leaf = prop_oneof![
            any::<String>().prop_map(Datum::String),
            name.prop_map(Datum::Keyword),
            (prop::option::of(name), name)
                .prop_map(|(package, name)| Datum::Symbol { package, name }),
        ];
        leaf.prop_recursive(4, 24, 5, |inner| {
            prop_oneof![
                prop::collection::vec(inner.clone(), 1..5).prop_map(Datum::List),
                inner.prop_map(|quoted| Datum::Quoted(quoted.into())),
            ]
        })
    }

    proptest! {
        #![proptest_config(crate::base::seeded::config(512))]

        #[test]
        fn what_is_printed_reads_back(datum in datum()) {
            let text = datum.to_string();
            prop_assert_eq!(Reader::new(&text).collect::<Vec<_>>(), [Ok((datum, 0..text.len()))]);
        }

        #[test]
        fn forms_come_in_order_whatever_the_text(text in "[()#|+.,'\"\\\\:;a1é \n-]{0,40}") {
            let mut end = 0;
            for (_, span) in Reader::new(&text).flatten() {
                prop_assert!(end <= span.start && span.start < span.end && text.get(span.clone()).is_some());
                end = span.end;
            }
        }
    }
}
