//! What a `.asd` file defines, and what those systems need.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::Datum;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Need {
    pub name: String,
    /// Conditional or weak: some Lisps do without it.
    pub optional: bool,
    /// The name is a package's, and another `.asd` may register a system for it.
    pub is_package: bool,
}

impl Need {
    pub fn system(name: String, optional: bool) -> Self {
        Self {
            name,
            optional,
            is_package: false,
        }
    }
}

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
    default_about: About,
}

impl AsdFile {
    pub fn add(&mut self, form: &Datum) {
        self.top_level_loads(form);
        self.search(form, false);
        self.needs.sort();
        self.needs.dedup();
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

    fn top_level_loads(&mut self, form: &Datum) {
        let Datum::List(items) = form else { return };
        let names = match (form.head(), &items[..]) {
            (Some("progn" | "eval-when"), [_, body @ ..]) => {
                return body.iter().for_each(|form| self.top_level_loads(form));
            }
            (Some("load-system" | "require-system" | "quickload"), [_, name, ..]) => {
                std::slice::from_ref(name)
            }
            (Some("load-systems"), [_, names @ ..]) => names,
            (Some("oos" | "operate"), [_, operation, name, ..])
                if is_load_op(unquoted(operation)) =>
            {
                std::slice::from_ref(name)
            }
            _ => return,
        };
        let names = names
            .iter()
            .filter(|name| !name.is_conditional())
            .flat_map(constant_names);
        self.needs
            .extend(names.map(|name| Need::system(name, false)));
    }

    fn search(&mut self, form: &Datum, conditional: bool) {
        let conditional = conditional || form.is_conditional();
        let items = unquoted(form).items();
        match (unquoted(form).head(), items) {
            (Some("defsystem"), [_, name, options @ ..]) => {
                return self.defsystem(name, options, conditional);
            }
            (Some("register-system-packages"), [_, system, packages]) => {
                for system in constant_names(system) {
                    self.packages.extend(
                        constant_names(packages)
                            .into_iter()
                            .map(|package| (package, system.clone())),
                    );
                }
            }
            (Some("defclass"), [_, name, superclasses, options @ ..]) => {
                self.defclass(name, superclasses, options)
            }
            (Some("defmethod"), [_, name, rest @ ..])
                if name.symbol_name() == Some("component-depends-on") =>
            {
                self.depends_on_method(rest, conditional);
            }
            _ => {}
        }
        let branches = matches!(
            form.head(),
            Some("if" | "when" | "unless" | "cond" | "case" | "ecase" | "and" | "or")
        );
        items
            .iter()
            .for_each(|item| self.search(item, conditional || branches));
    }

    fn defsystem(&mut self, name: &Datum, options: &[Datum], conditional: bool) {
        let Some(name) = name.designator() else {
            return;
        };
        let mut system = Defsystem {
            name,
            ..Defsystem::default()
        };
        for (key, value, value_is_conditional) in option_values(options) {
            let optional = conditional || value_is_conditional;
            match key {
                "depends-on" => dependency_list(value, optional, &mut system.needs),
                "weakly-depends-on" => dependency_list(value, true, &mut system.needs),
                "defsystem-depends-on" => dependency_list(value, optional, &mut self.needs),
                "in-order-to" => {
                    for clause in value
                        .items()
                        .iter()
                        .filter(|clause| clause.head() != Some("test-op"))
                    {
                        let optional = optional || clause.is_conditional();
                        clause
                            .items()
                            .iter()
                            .skip(1)
                            .for_each(|action| loads_within(action, optional, &mut system.needs));
                    }
                }
                "class" => {
                    system.class = unquoted(value)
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
        self.systems.push(system);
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

    fn depends_on_method(&mut self, rest: &[Datum], conditional: bool) {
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
        let mut needs = Vec::new();
        rest[position + 1..]
            .iter()
            .for_each(|form| loads_within(form, conditional, &mut needs));
        self.added_needs
            .extend(needs.into_iter().map(|need| (system.clone(), need)));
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

/// Each key with its value, and whether either is conditional. A key has several values in `:key #+a x #-a y`.
fn option_values(options: &[Datum]) -> impl Iterator<Item = (&str, &Datum, bool)> {
    let mut current: Option<(&Datum, bool)> = None;
    options.iter().filter_map(move |item| {
        let is_keyword = matches!(item.bare(), Datum::Keyword(_));
        match current {
            Some((key, has_value)) if !has_value || (item.is_conditional() && !is_keyword) => {
                current = Some((key, true));
                Some((
                    key.symbol_name()?,
                    item,
                    key.is_conditional() || item.is_conditional(),
                ))
            }
            _ => {
                current = is_keyword.then_some((item, false));
                None
            }
        }
    })
}

fn dependency_list(list: &Datum, optional: bool, needs: &mut Vec<Need>) {
    match list.bare() {
        Datum::Computed(form) => quoted_dependencies(form, needs),
        _ => list
            .items()
            .iter()
            .for_each(|spec| dependency(spec, optional, needs)),
    }
}

fn dependency(spec: &Datum, optional: bool, needs: &mut Vec<Need>) {
    let optional = optional || spec.is_conditional();
    match (spec.head(), spec.items()) {
        (Some("version"), [_, inner, ..]) => dependency(inner, optional, needs),
        (Some("feature"), [_, _, inner @ ..]) => inner
            .iter()
            .for_each(|inner| dependency(inner, true, needs)),
        // `(:require "m")` names a module of the implementation, and has no designator.
        _ => needs.extend(spec.designator().map(|name| Need::system(name, optional))),
    }
}

/// A computed list is most often pieced together from quoted ones.
fn quoted_dependencies(form: &Datum, needs: &mut Vec<Need>) {
    match form.bare() {
        Datum::Quoted(list) => list
            .items()
            .iter()
            .for_each(|spec| dependency(spec, true, needs)),
        other => other
            .items()
            .iter()
            .for_each(|item| quoted_dependencies(item, needs)),
    }
}

/// The systems of every `(load-op NAME...)` in `form`.
fn loads_within(form: &Datum, optional: bool, needs: &mut Vec<Need>) {
    let optional = optional || form.is_conditional();
    match unquoted(form).items() {
        [operation, names @ ..] if is_load_op(operation) => {
            for name in names {
                needs.extend(
                    found_system(unquoted(name)).map(|system| Need::system(system, optional)),
                );
                dependency(name, optional, needs);
            }
        }
        items => items
            .iter()
            .for_each(|item| loads_within(item, optional, needs)),
    }
}

fn strings_within(form: &Datum, strings: &mut Vec<String>) {
    strings.extend(unquoted(form).as_str().map(str::to_owned));
    unquoted(form)
        .items()
        .iter()
        .for_each(|item| strings_within(item, strings));
}

fn is_load_op(datum: &Datum) -> bool {
    matches!(datum.symbol_name(), Some("load-op" | "load-source-op"))
}

/// The name in `(find-system NAME)`.
fn found_system(form: &Datum) -> Option<String> {
    (form.head()? == "find-system").then(|| constant_names(form.items().get(1)?).pop())?
}

/// The names that an evaluated form is known to give. A bare symbol is a variable.
fn constant_names(form: &Datum) -> Vec<String> {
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

fn unquoted(datum: &Datum) -> &Datum {
    match datum.bare() {
        Datum::Quoted(inner) | Datum::Computed(inner) => unquoted(inner),
        other => other,
    }
}

fn without_package(name: &str) -> String {
    name.rsplit(':').next().unwrap_or(name).to_owned()
}
