//! Adds to a system's `:depends-on` in the text of its `.asd` file, and keeps every other byte.

use std::ops::Range;

use super::{Datum, Reader};
use crate::base::text::Text;

type Form = (Datum, Range<usize>);

/// Why only a person can make the edit, and where in the text.
#[derive(Debug, PartialEq)]
pub struct Uneditable {
    pub problem: &'static str,
    pub offset: usize,
}

/// Does nothing if `system` names `need` already.
pub fn add_dependency(text: &mut Text, system: &str, need: &str) -> Result<(), Uneditable> {
    let (content, line_end) = (&text.content, text.line_end());
    let refusal = |problem, offset| Err(Uneditable { problem, offset });
    let mut found = Vec::new();
    find_definitions(
        content,
        forms_in(content, 0..content.len()),
        system,
        &mut found,
    );
    let items = match &found[..] {
        [items] => items,
        [] => return refusal("no `defsystem` form that qlot can read has that name", 0),
        [_, second, ..] => return refusal("it is defined more than once", second[0].1.start),
    };
    let is_key =
        |(datum, _): &Form| matches!(datum.bare(), Datum::Keyword(key) if key == "depends-on");
    let Some(at) = items.iter().skip(2).position(is_key).map(|index| index + 2) else {
        let (name, option) = (
            &items[1].1,
            format!(":depends-on ({})", Datum::string(need)),
        );
        let before = items
            .iter()
            .skip(2)
            .find(|(datum, _)| matches!(datum, Datum::Keyword(key) if key == "components"));
        let (place, new) = match before.or(items.get(2)) {
            Some((_, next)) => (
                next.start,
                option + &gap_before(content, next.start, line_end),
            ),
            None => (name.end, format!(" {option}")),
        };
        text.content.insert_str(place, &new);
        return Ok(());
    };
    let (key, value) = (&items[at], items.get(at + 1));
    let (place, new) = match value {
        _ if key.0.is_conditional() => {
            return refusal("its `:depends-on` is for some Lisps only", key.1.start);
        }
        Some((datum, span)) if datum.is_nil() && !content[span.clone()].starts_with(['(', '#']) => {
            (span.clone(), format!("({})", Datum::string(need)))
        }
        Some((_, span)) if content[span.clone()].starts_with('(') => {
            let needs = parts_of(content, span.clone());
            if needs.iter().any(|(datum, _)| names(datum, need)) {
                return Ok(());
            }
            let (place, new) = addition(content, &needs, span.end - 1, need, line_end);
            (place..place, new)
        }
        _ => return refusal("its `:depends-on` is not a plain list", key.1.start),
    };
    text.content.replace_range(place, &new);
    Ok(())
}

/// Where `need` goes in a list that is closed at `close`, and how it is written there.
fn addition(
    text: &str,
    needs: &[Form],
    close: usize,
    need: &str,
    line_end: &str,
) -> (usize, String) {
    let is_plain = need
        .chars()
        .all(|c| c.is_ascii_alphanumeric() || "-+/._".contains(c))
        && need.contains(char::is_alphabetic);
    let model = needs
        .iter()
        .rev()
        .map(|(_, span)| &text[span.clone()])
        .find(|it| !it.starts_with(['(']) && !it.starts_with("#+") && !it.starts_with("#-"));
    let prefix = model.and_then(|model| ["#:", ":"].into_iter().find(|it| model.starts_with(it)));
    let word = match prefix.filter(|_| is_plain) {
        Some(prefix) => format!("{prefix}{need}"),
        None => Datum::string(need).to_string(),
    };
    let at_close =
        |word: String| match text[..close].ends_with(|c: char| c.is_whitespace() || c == '(') {
            true => (close, word),
            false => (close, format!(" {word}")),
        };
    let Some((_, last)) = needs.last() else {
        return at_close(word);
    };
    let rest = &text[last.end..close];
    let gap = match needs.len() > 1 || rest.contains(['\n', '\r']) {
        true => gap_before(text, last.start, line_end),
        false => " ".to_owned(),
    };
    // A comment stays with the name that it follows.
    match rest.trim().is_empty() {
        true => (last.end, gap + &word),
        false => at_close(word),
    }
}

/// A new line with the same margin, if what is at `offset` begins its line.
fn gap_before(text: &str, offset: usize, line_end: &str) -> String {
    let margin = text[..offset]
        .rsplit(['\n', '\r'])
        .next()
        .unwrap_or_default();
    match margin.trim().is_empty() {
        true => format!("{line_end}{margin}"),
        false => " ".to_owned(),
    }
}

fn names(spec: &Datum, need: &str) -> bool {
    let name = match (spec.head(), spec.items()) {
        (Some("version"), [_, name, ..]) => name,
        _ => spec,
    };
    !spec.is_conditional() && name.designator().as_deref() == Some(need)
}

/// Each as its items.
fn find_definitions(text: &str, forms: Vec<Form>, system: &str, found: &mut Vec<Vec<Form>>) {
    for (datum, span) in forms {
        match (datum.head(), datum.items()) {
            (Some("defsystem"), [_, name, ..]) if name.designator().as_deref() == Some(system) => {
                found.extend(Some(parts_of(text, span)).filter(|items| items.len() >= 2));
            }
            (Some("progn" | "eval-when" | "let" | "let*"), _) => {
                find_definitions(text, parts_of(text, span), system, found);
            }
            _ => {}
        }
    }
}

/// The items of the list at `span`, which may stand behind `#+` or `#-`.
fn parts_of(text: &str, mut span: Range<usize>) -> Vec<Form> {
    while text[span.clone()].starts_with('#') {
        match forms_in(text, span.start + 2..span.end).pop() {
            Some((_, inner)) => span = inner,
            None => return Vec::new(),
        }
    }
    match text[span.clone()].starts_with('(') {
        true => forms_in(text, span.start + 1..span.end - 1),
        false => Vec::new(),
    }
}

fn forms_in(text: &str, span: Range<usize>) -> Vec<Form> {
    let forms = Reader::new(text.get(span.clone()).unwrap_or_default()).map_while(Result::ok);
    forms
        .map(|(datum, at)| (datum, span.start + at.start..span.start + at.end))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::{Text, add_dependency};

    fn edited(asd: &str) -> Result<String, &'static str> {
        let mut text = Text::decode(asd.into());
        let result = add_dependency(&mut text, "app", "new");
        result.map(|()| text.content).map_err(|it| it.problem)
    }

    #[test]
    fn the_name_is_written_like_its_neighbours() {
        for (before, after) in [
            ("", r#" :depends-on ("new")"#),
            (" :depends-on nil", r#" :depends-on ("new")"#),
            (" :depends-on ()", r#" :depends-on ("new")"#),
            (
                " :depends-on (#:a #+sbcl #:b)",
                " :depends-on (#:a #+sbcl #:b #:new)",
            ),
            (
                " :depends-on (:a\r\n  :b)",
                " :depends-on (:a\r\n  :b\r\n  :new)",
            ),
            (
                " :depends-on (\"a\" ; why\n  )",
                " :depends-on (\"a\" ; why\n  \"new\")",
            ),
            (" :depends-on (#+nil a)", r#" :depends-on (#+nil a "new")"#),
            (
                r#" :depends-on ((:version :NEW "1"))"#,
                r#" :depends-on ((:version :NEW "1"))"#,
            ),
            (
                "\n  :serial t\n  :components ((:file \"a\" :depends-on (\"b\")))",
                "\n  :serial t\n  :depends-on (\"new\")\n  :components ((:file \"a\" :depends-on (\"b\")))",
            ),
        ] {
            let asd = |options| {
                format!("(defsystem :app/é) #+sbcl (asdf:defsystem #:app{options}) ; end")
            };
            assert_eq!(edited(&asd(before)), Ok(asd(after)));
        }
    }

    #[test]
    fn what_only_a_lisp_could_tell_is_refused() {
        for asd in [
            "(defsystem :app :depends-on #.*needs*)",
            "(defsystem :app #+sbcl :depends-on #+sbcl (:a))",
            "#+sbcl (defsystem :app) #-sbcl (defsystem :app)",
            "(defsystem :app :depends-on (",
            "(define-app :app)",
        ] {
            assert!(edited(asd).is_err(), "{asd}");
        }
    }
}
