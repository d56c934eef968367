//! How a `test-op` ends, as its `.asd` file shows it. The value alone cannot tell: `assert` gives `NIL`, and `load` `T`.

use std::path::Path;

use crate::syntax::{Datum, Reader};

/// Those that return `T` however the tests have gone.
const LOADERS: [&str; 6] = [
    "load",
    "load*",
    "load-system",
    "load-systems",
    "compile-system",
    "test-system",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    Assertion,
    Loading,
    Other,
}

impl Ending {
    pub fn in_file(file: &Path, system: &str) -> Self {
        let bytes = std::fs::read(file).unwrap_or_default();
        Self::in_text(&String::from_utf8_lossy(&bytes), system)
    }

    fn in_text(text: &str, system: &str) -> Self {
        let forms: Vec<_> = Reader::new(text).map_while(Result::ok).collect();
        let mut endings = forms
            .iter()
            .flat_map(|(form, _)| methods(form, system))
            .filter_map(|method| method.last().map(Self::of));
        // Another method, or one for another Lisp, may run tests that no assertion covers.
        let first = endings.next().unwrap_or(Self::Other);
        endings.fold(first, |all, next| match (all, next) {
            (Self::Loading, _) | (_, Self::Loading) => Self::Loading,
            (Self::Assertion, Self::Assertion) => Self::Assertion,
            _ => Self::Other,
        })
    }

    fn of(form: &Datum) -> Self {
        match (form.head(), form.items()) {
            (Some("assert"), _) => Self::Assertion,
            (Some("progn" | "let" | "let*"), [_, .., last]) => Self::of(last),
            (Some(name), _) if LOADERS.contains(&name) => Self::Loading,
            _ => Self::Other,
        }
    }
}

/// The primary methods for `system`'s `test-op` that `form` defines.
fn methods<'a>(form: &'a Datum, system: &str) -> Vec<&'a [Datum]> {
    let names = |name: &Datum| name.unquoted().designator().as_deref() == Some(system);
    let is = |datum: &Datum, name| datum.symbol_name() == Some(name);
    match (form.head(), form.items()) {
        (Some("defsystem"), [_, name, options @ ..]) if names(name) => options
            .windows(2)
            .filter_map(|option| match option {
                [key, method] if is(key, "perform") => Some(method.items()),
                _ => None,
            })
            .filter(|method| matches!(method, [operation, parameters, ..] if is(operation, "test-op") && !parameters.items().is_empty()))
            .collect(),
        (Some("defmethod"), [_, name, method @ ..]) if is(name, "perform") => {
            let specializers = method.first().map_or(&[][..], Datum::items);
            let mut specializers = specializers.iter().map(|one| one.items().get(1));
            let is_test_op = specializers.next().flatten().is_some_and(|class| is(class, "test-op"));
            let found = specializers.next().flatten().and_then(|eql| eql.items().get(1));
            let is_its = found.and_then(|found| found.items().get(1)).is_some_and(names);
            Vec::from_iter((is_test_op && is_its).then_some(method))
        }
        _ => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::Ending::{self, Assertion, Loading, Other};

    #[test]
    fn only_the_last_form_of_the_systems_own_test_op_counts() {
        let inline = |method| format!(r#"(asdf:defsystem :app :perform {method})"#);
        let method = |system| {
            format!(
                "(defmethod perform ((o test-op) (c (eql (find-system {system})))) (assert (run)))"
            )
        };
        for (text, ending) in [
            (inline("(test-op (o c) (assert (run)))"), Assertion),
            (inline("(test-op (o c) (let () (assert (run))))"), Assertion),
            (inline("(test-op (o c) (assert (ready)) (run))"), Other),
            (inline("(test-op (o c) (when nil (assert (run))))"), Other),
            (inline("(test-op :before (o c) (assert (ready)))"), Other),
            (inline("(load-op (o c) (assert (run)))"), Other),
            (inline("(test-op (o c) (asdf:load-system :tests))"), Loading),
            (method("'#:app"), Assertion),
            (method("\"other\""), Other),
        ] {
            assert_eq!(Ending::in_text(&text, "app"), ending, "{text}");
        }
    }
}
