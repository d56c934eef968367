//! The systems that a form names, as far as reading can tell.

use std::collections::HashMap;

use super::datum::weight_of_text;
use super::version::Version;
use super::{Certainty, Datum, features};

/// What all the systems of one file may need between them, by weight.
pub const MAX_NEEDS: usize = 20_000;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Need {
    pub name: String,
    pub certainty: Certainty,
    /// The name is a package's, and another `.asd` may register a system for it.
    pub is_package: bool,
    pub least_version: Option<Version>,
}

impl Need {
    pub fn system(name: String, certainty: Certainty) -> Self {
        Self {
            name,
            certainty,
            is_package: false,
            least_version: None,
        }
    }

    pub fn weight(&self) -> usize {
        weight_of_text(self.name.len() + self.least_version.as_ref().map_or(0, Version::bytes))
    }
}

/// Collects the needs of one form of a `.asd` file.
pub struct Needs<'a> {
    /// The file's variables so far, with their initial forms.
    variables: &'a HashMap<String, Datum>,
    pub found: Vec<Need>,
    /// Only running the file would tell some of them.
    pub is_incomplete: bool,
    /// How much has been copied from variables, each of which can be named any number of times.
    copied: usize,
}

impl<'a> Needs<'a> {
    pub fn new(variables: &'a HashMap<String, Datum>) -> Self {
        Self {
            variables,
            found: Vec::new(),
            is_incomplete: false,
            copied: 0,
        }
    }

    /// The value of `:depends-on`, or one of its elements.
    pub fn specified(&mut self, spec: &Datum, certainty: Certainty) {
        let certainty = certainty.min(spec.certainty());
        if let Datum::Computed(form) = spec.bare() {
            return self.evaluated(form, certainty.min(Certainty::Remote));
        }
        self.is_incomplete |= *spec == Datum::Omitted;
        match (spec.head(), spec.items()) {
            (Some("version"), [_, inner, least]) => {
                let before = self.found.len();
                self.specified(inner, certainty);
                if let [need] = &mut self.found[before..] {
                    need.least_version = Version::of(least);
                }
            }
            (Some("feature"), [_, expression, inner @ ..]) => {
                let certainty = certainty.min(features::certainty(expression, true));
                inner
                    .iter()
                    .for_each(|inner| self.specified(inner, certainty));
            }
            // A module of the implementation.
            (Some("require"), [_, _]) => {}
            (_, []) => self
                .found
                .extend(spec.designator().map(|name| Need::system(name, certainty))),
            (_, items) => items
                .iter()
                .for_each(|item| self.specified(item, certainty)),
        }
    }

    /// A form whose value is a system's name, or a list of them.
    pub fn evaluated(&mut self, form: &Datum, certainty: Certainty) {
        let certainty = certainty.min(form.certainty());
        let parts = match (form.bare(), form.head(), form.items()) {
            (Datum::Quoted(inner), ..) => return self.specified(inner, certainty),
            (Datum::String(_) | Datum::Keyword(_), ..) => return self.specified(form, certainty),
            (Datum::Computed(inner), ..) => std::slice::from_ref(&**inner),
            (bare, ..) if bare.is_nil() => &[],
            (Datum::Symbol { name, .. }, ..) => return self.variable(name, certainty),
            (_, Some("quote"), [_, inner]) => return self.specified(inner, certainty),
            (
                _,
                Some(
                    "list" | "list*" | "cons" | "append" | "nconc" | "or" | "progn" | "values"
                    | "find-system",
                ),
                [_, parts @ ..],
            ) => parts,
            (_, Some("if" | "when" | "unless" | "and"), [_, _, branches @ ..]) => branches,
            (_, Some("cond"), [_, clauses @ ..]) => {
                let results = clauses.iter().filter_map(|clause| clause.items().last());
                return results.for_each(|result| self.evaluated(result, certainty));
            }
            _ => {
                self.is_incomplete = true;
                return self.salvage(form, certainty);
            }
        };
        parts
            .iter()
            .for_each(|part| self.evaluated(part, certainty));
    }

    fn variable(&mut self, name: &str, certainty: Certainty) {
        let Some(value) = self.variables.get(name).filter(|_| self.copied < MAX_NEEDS) else {
            self.is_incomplete = true;
            return;
        };
        self.copied += value.weight();
        // With no variables of its own, so that none can lead in a circle.
        let no_variables = HashMap::new();
        let mut inner = Needs::new(&no_variables);
        inner.evaluated(value, certainty);
        self.found.append(&mut inner.found);
        self.is_incomplete |= inner.is_incomplete;
    }

    /// A computed list is most often pieced together from quoted ones.
    fn salvage(&mut self, form: &Datum, certainty: Certainty) {
        match form.bare() {
            Datum::Quoted(list) if !list.items().is_empty() => self.specified(list, certainty),
            other => other
                .items()
                .iter()
                .for_each(|item| self.salvage(item, certainty)),
        }
    }

    /// The systems of every `(load-op NAME...)` in `form`.
    pub fn of_actions(&mut self, form: &Datum, certainty: Certainty) {
        let certainty = certainty.min(form.certainty());
        match form.unquoted().items() {
            [operation, names @ ..] if is_load_op(operation) => {
                for name in names {
                    match found_system(name.unquoted()) {
                        Some(system) => self.found.push(Need::system(system, certainty)),
                        None if matches!(name.bare(), Datum::Computed(_)) => {}
                        None => self.specified(name, certainty),
                    }
                }
            }
            items => items
                .iter()
                .for_each(|item| self.of_actions(item, certainty)),
        }
    }

    /// What evaluating a top-level form loads.
    pub fn of_loads(&mut self, form: &Datum, certainty: Certainty) {
        let certainty = certainty.min(form.certainty());
        let names = match (form.head(), form.items()) {
            (Some("load-system" | "require-system" | "quickload"), [_, name, ..]) => {
                std::slice::from_ref(name)
            }
            (Some("load-systems"), [_, names @ ..]) => names,
            (Some("oos" | "operate"), [_, operation, name, ..])
                if is_load_op(operation.unquoted()) =>
            {
                std::slice::from_ref(name)
            }
            // Under a condition it is a module of some Lisp.
            (Some("require"), [_, name]) if !form.is_conditional() => {
                return self.found.extend(
                    constant_names(name)
                        .into_iter()
                        .map(|name| Need::system(name, Certainty::Remote)),
                );
            }
            (Some(head), _) if head.starts_with("def") || head == "lambda" => return,
            (head, items) => {
                let is_plain = matches!(head, Some("progn" | "eval-when"));
                let certainty = if is_plain {
                    certainty
                } else {
                    Certainty::Remote
                };
                return items.iter().for_each(|item| self.of_loads(item, certainty));
            }
        };
        names
            .iter()
            .for_each(|name| self.evaluated(name, certainty));
    }
}

fn is_load_op(datum: &Datum) -> bool {
    matches!(datum.symbol_name(), Some("load-op" | "load-source-op"))
}

/// The name in `(find-system NAME)`.
pub fn found_system(form: &Datum) -> Option<String> {
    (form.head()? == "find-system").then(|| constant_names(form.items().get(1)?).pop())?
}

/// The names that an evaluated form is known to give. A bare symbol is a variable.
pub fn constant_names(form: &Datum) -> Vec<String> {
    match form.bare() {
        Datum::String(_) | Datum::Keyword(_) => Vec::from_iter(form.designator()),
        Datum::Quoted(quoted) => quoted
            .items()
            .iter()
            .chain([&**quoted])
            .filter_map(Datum::designator)
            .collect(),
        Datum::List(items) if form.head() == Some("list") => {
            items.iter().flat_map(constant_names).collect()
        }
        _ => Vec::new(),
    }
}
