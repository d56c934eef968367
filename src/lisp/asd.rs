//! What a `.asd` file defines, and what those systems need.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::macros::SystemMacro;
use super::needs::{Need, Needs, constant_names, found_system};
use super::{Certainty, Datum};

/// Macros that use each other, as far as they are followed.
const MOST_EXPANSIONS: usize = 3;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct About {
    pub license: Option<String>,
    pub description: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Plain,
    Inferred,
    /// Defined in another library, perhaps as a subclass of the inferred one.
    Foreign,
}

#[derive(Debug, Default)]
pub struct Defsystem {
    pub name: String,
    pub needs: Vec<Need>,
    pub pathname: Option<String>,
    pub about: About,
    class: Option<String>,
}

/// What only running a form would tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unread {
    Dependencies,
    Loads,
}

#[derive(Debug, Default)]
pub struct AsdFile {
    pub systems: Vec<Defsystem>,
    /// What loading the file takes, whichever of its systems is wanted.
    pub needs: Vec<Need>,
    /// What `component-depends-on` methods add to a named system.
    pub added_needs: Vec<(String, Need)>,
    /// Packages and the systems registered for them.
    pub packages: Vec<(String, String)>,
    /// Files that loading a system writes beside its source.
    pub output_files: Vec<String>,
    superclasses: HashMap<String, Vec<String>>,
    variables: HashMap<String, Datum>,
    macros: HashMap<String, SystemMacro>,
    /// What could not be read of the latest form.
    unread: Option<Unread>,
    default_about: About,
}

impl AsdFile {
    pub fn add(&mut self, form: &Datum) -> Option<Unread> {
        let mut loads = Needs::new(&self.variables);
        loads.of_loads(form, Certainty::Sure);
        self.unread = loads.is_incomplete.then_some(Unread::Loads);
        self.needs.extend(loads.found);
        self.search(form, Certainty::Sure, MOST_EXPANSIONS);
        self.needs.sort();
        self.needs.dedup();
        self.unread
    }

    pub fn class_of(&self, system: &Defsystem) -> Class {
        let (mut class, mut unvisited) = (Class::Plain, Vec::from_iter(&system.class));
        // The bound ends a cycle of superclasses.
        for _ in 0..64 {
            let Some(name) = unvisited.pop() else { break };
            match self.superclasses.get(name) {
                _ if name.contains("package-inferred") || name == "package-system" => {
                    return Class::Inferred;
                }
                Some(superclasses) => unvisited.extend(superclasses),
                None if name != "system" => class = Class::Foreign,
                None => {}
            }
        }
        class
    }

    /// A system's own words, or else the defaults of a system class in the file.
    pub fn about(&self, system: &Defsystem) -> About {
        let inherited = |value: &Option<String>| value.clone().filter(|_| system.class.is_some());
        About {
            license: system
                .about
                .license
                .clone()
                .or_else(|| inherited(&self.default_about.license)),
            description: system
                .about
                .description
                .clone()
                .or_else(|| inherited(&self.default_about.description)),
        }
    }

    fn search(&mut self, form: &Datum, certainty: Certainty, expansions: usize) {
        let certainty = certainty.min(form.certainty());
        let (head, items) = (form.unquoted().head(), form.unquoted().items());
        match (head, items) {
            (Some("defsystem"), [_, name, options @ ..]) => {
                return self.defsystem(name, options, certainty);
            }
            (Some("defmacro"), [_, name, parameters, body @ ..]) => {
                return self
                    .macros
                    .extend(name.designator().zip(SystemMacro::new(parameters, body)));
            }
            (Some("defparameter" | "defvar" | "defconstant"), [_, name, value, ..]) => {
                self.variables
                    .extend(name.designator().map(|name| (name, value.clone())));
            }
            // It no longer has the value that it began with.
            (Some("setf" | "setq"), [_, name, _])
            | (Some("push" | "pushnew"), [_, _, name, ..]) => {
                self.variables
                    .remove(name.symbol_name().unwrap_or_default());
            }
            (Some("register-system-packages"), [_, system, packages]) => {
                for system in constant_names(system) {
                    let packages = constant_names(packages).into_iter();
                    self.packages
                        .extend(packages.map(|package| (package, system.clone())));
                }
            }
            (Some("defclass"), [_, name, superclasses, options @ ..]) => {
                self.defclass(name, superclasses, options)
            }
            (Some("defmethod"), [_, name, rest @ ..])
                if name.symbol_name() == Some("component-depends-on") =>
            {
                self.depends_on_method(rest, certainty);
            }
            (Some(head), [_, arguments @ ..]) if self.macros.contains_key(head) => {
                return match self.macros[head]
                    .expand(arguments)
                    .filter(|_| expansions > 0)
                {
                    Some(expansion) => self.search(&expansion, certainty, expansions - 1),
                    None => self.unread = Some(Unread::Dependencies),
                };
            }
            _ => {}
        }
        let branches = matches!(
            head,
            Some("if" | "when" | "unless" | "cond" | "case" | "ecase" | "and" | "or")
        );
        let certainty = if branches {
            Certainty::Remote
        } else {
            certainty
        };
        items
            .iter()
            .for_each(|item| self.search(item, certainty, expansions));
    }

    fn defsystem(&mut self, name: &Datum, options: &[Datum], certainty: Certainty) {
        let mut system = Defsystem::default();
        let (mut own, mut files) = (Needs::new(&self.variables), Needs::new(&self.variables));
        for (key, value, value_certainty) in option_values(options) {
            let certainty = certainty.min(value_certainty);
            match key {
                "depends-on" => own.specified(value, certainty),
                "weakly-depends-on" => own.specified(value, Certainty::Remote),
                "defsystem-depends-on" => files.specified(value, certainty),
                "in-order-to" => {
                    for clause in value
                        .items()
                        .iter()
                        .filter(|clause| clause.head() != Some("test-op"))
                    {
                        let actions = clause.items().iter().skip(1);
                        actions.for_each(|action| {
                            own.of_actions(action, certainty.min(clause.certainty()))
                        });
                    }
                }
                "class" => {
                    system.class = value
                        .unquoted()
                        .designator()
                        .map(|name| without_package(&name))
                }
                "pathname" => {
                    system.pathname = system
                        .pathname
                        .or_else(|| value.as_str().map(str::to_owned))
                }
                "output-files" => strings_within(value, &mut self.output_files),
                _ => system.about.set(key, value),
            }
        }
        let has_spliced_options = options
            .iter()
            .step_by(2)
            .any(|key| matches!(key, Datum::Computed(_)));
        if own.is_incomplete || files.is_incomplete || has_spliced_options {
            self.unread = Some(Unread::Dependencies);
        }
        self.needs.extend(files.found);
        match name.designator() {
            Some(name) => self.systems.push(Defsystem {
                name,
                needs: own.found,
                ..system
            }),
            // Any system of the file may be this one.
            None => self.needs.extend(own.found.into_iter().map(|need| Need {
                certainty: Certainty::Remote,
                ..need
            })),
        }
    }

    fn defclass(&mut self, name: &Datum, superclasses: &Datum, options: &[Datum]) {
        if let Some(name) = name.designator() {
            self.superclasses.insert(
                name,
                superclasses
                    .items()
                    .iter()
                    .filter_map(Datum::designator)
                    .collect(),
            );
        }
        for option in options
            .iter()
            .filter(|option| option.head() == Some("default-initargs"))
        {
            option_values(&option.items()[1..])
                .for_each(|(key, value, _)| self.default_about.set(key, value));
        }
    }

    fn depends_on_method(&mut self, rest: &[Datum], certainty: Certainty) {
        let Some(position) = rest.iter().position(|item| !item.items().is_empty()) else {
            return;
        };
        let [operation, component] = rest[position].items() else {
            return;
        };
        if operation.items().get(1).and_then(Datum::symbol_name) == Some("test-op") {
            return;
        }
        let specializer = component
            .items()
            .get(1)
            .filter(|specializer| specializer.head() == Some("eql"));
        let Some(system) = specializer.and_then(|eql| found_system(eql.items().get(1)?)) else {
            return;
        };
        let mut needs = Needs::new(&self.variables);
        rest[position + 1..]
            .iter()
            .for_each(|form| needs.of_actions(form, certainty));
        self.added_needs
            .extend(needs.found.into_iter().map(|need| (system.clone(), need)));
    }
}

impl About {
    fn set(&mut self, key: &str, value: &Datum) {
        match (key, value.bare()) {
            ("license" | "licence", Datum::Keyword(name)) => {
                self.license = Some(name.to_uppercase())
            }
            ("license" | "licence", Datum::String(text)) => self.license = Some(text.clone()),
            ("description", Datum::String(text)) => self.description = Some(text.clone()),
            _ => {}
        }
    }
}

/// Each key with its value, and how likely both are to be read. A key has several values in `:key #+a x #-a y`.
fn option_values(options: &[Datum]) -> impl Iterator<Item = (&str, &Datum, Certainty)> {
    let mut current: Option<(&Datum, bool)> = None;
    options.iter().filter_map(move |item| {
        let is_keyword = matches!(item.bare(), Datum::Keyword(_));
        match current {
            Some((key, has_value)) if !has_value || (item.is_conditional() && !is_keyword) => {
                current = Some((key, true));
                Some((
                    key.symbol_name()?,
                    item,
                    key.certainty().min(item.certainty()),
                ))
            }
            _ => {
                current = is_keyword.then_some((item, false));
                None
            }
        }
    })
}

fn strings_within(form: &Datum, strings: &mut Vec<String>) {
    strings.extend(form.unquoted().as_str().map(str::to_owned));
    form.unquoted()
        .items()
        .iter()
        .for_each(|item| strings_within(item, strings));
}

fn without_package(name: &str) -> String {
    name.rsplit(':').next().unwrap_or(name).to_owned()
}
