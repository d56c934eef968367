//! What a `.asd` file defines, and what those systems need.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::datum::weight_of_text;
use super::macros::SystemMacro;
use super::needs::{MAX_NEEDS, Need, Needs, constant_names, found_system};
use super::version::StatedVersion;
use super::{Certainty, Datum};

/// Macros that use each other, as far as they are followed.
const MOST_EXPANSIONS: usize = 3;
/// What a file loads is a need of each of its systems, so the two multiply.
const MAX_SYSTEMS: usize = 5000;
const MAX_FILE_NEEDS: usize = 200;
const MAX_TEXT_BYTES: usize = 1 << 20;
/// The weight of the variables, macros, classes and package names that are remembered of a file.
const MOST_REMEMBERED: usize = 50_000;
/// The characters that are kept of a licence or a description, which go into the store's record.
const LONGEST_ABOUT: usize = 2000;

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
    pub version: StatedVersion,
    class: Option<String>,
}

/// What only running a form would tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unread {
    Dependencies,
    Loads,
    /// It was too large to keep.
    Excess,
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
    remembered: usize,
    /// The weight of `added_needs`, and of the needs of `systems`.
    own_needs: usize,
    text_bytes: usize,
}

impl AsdFile {
    pub fn add(&mut self, form: &Datum) -> Option<Unread> {
        let mut loads = Needs::new(&self.variables);
        loads.of_loads(form, Certainty::Sure);
        self.unread = loads.is_incomplete.then_some(Unread::Loads);
        self.add_file_needs(loads.found);
        self.search(form, Certainty::Sure, MOST_EXPANSIONS);
        self.unread
    }

    /// Which limit the file is over, if any.
    pub fn broken_limit(&self) -> Option<String> {
        if self.systems.len() > MAX_SYSTEMS || self.needs.len() > MAX_FILE_NEEDS {
            return Some(format!(
                "{MAX_SYSTEMS} systems or {MAX_FILE_NEEDS} that it loads"
            ));
        }
        if self.text_bytes > MAX_TEXT_BYTES {
            return Some(format!("{MAX_TEXT_BYTES} bytes of names and descriptions"));
        }
        let shared: usize = self.needs.iter().map(Need::weight).sum();
        (self.own_needs + shared * self.systems.len() > MAX_NEEDS)
            .then(|| format!("{MAX_NEEDS} dependencies in all"))
    }

    fn add_file_needs(&mut self, needs: Vec<Need>) {
        if !needs.is_empty() {
            self.needs.extend(needs);
            self.needs.sort();
            self.needs.dedup();
        }
    }

    /// Counts `weight` as remembered, if it fits.
    fn has_room(&mut self, weight: usize) -> bool {
        let fits = self.remembered + weight <= MOST_REMEMBERED;
        if fits {
            self.remembered += weight;
        }
        fits
    }

    /// The same for what a dependency could hide behind.
    fn has_room_or_tells(&mut self, weight: usize) -> bool {
        let fits = self.has_room(weight);
        if !fits {
            self.unread = Some(Unread::Excess);
        }
        fits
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
        // What was left out of quoted data defines nothing.
        if form.is_cut_short() {
            self.unread = Some(Unread::Excess);
        }
        match (head, items) {
            (Some("defsystem"), [_, name, options @ ..]) => {
                if self.broken_limit().is_none() {
                    self.defsystem(name, options, certainty);
                }
                return;
            }
            (Some("defmacro"), [_, name, parameters, body @ ..]) => {
                let defined = name.designator().zip(SystemMacro::new(parameters, body));
                let defined = defined.filter(|_| self.has_room_or_tells(form.weight()));
                return self.macros.extend(defined);
            }
            (Some("defparameter" | "defvar" | "defconstant"), [_, name, value, ..]) => {
                if let Some(name) = name.designator() {
                    // A variable that is not known makes what uses it computed.
                    self.variables.remove(&name);
                    if self.has_room(form.weight()) {
                        self.variables.insert(name, value.clone());
                    }
                }
            }
            // It no longer has the value that it began with.
            (Some("setf" | "setq"), [_, name, _])
            | (Some("push" | "pushnew"), [_, _, name, ..]) => {
                self.variables
                    .remove(name.symbol_name().unwrap_or_default());
            }
            (Some("register-system-packages"), [_, system, packages]) => {
                let weight = system.weight() * packages.weight();
                let systems = constant_names(system);
                if !systems.is_empty() && self.has_room_or_tells(weight) {
                    for system in systems {
                        let packages = constant_names(packages).into_iter();
                        self.packages
                            .extend(packages.map(|package| (package, system.clone())));
                    }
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
                "version" if value_certainty == Certainty::Sure => {
                    system.version = StatedVersion::of(value)
                }
                "pathname" => {
                    system.pathname = system
                        .pathname
                        .or_else(|| value.as_str().map(str::to_owned))
                }
                "output-files" if self.remembered < MOST_REMEMBERED => {
                    self.remembered += value.weight();
                    strings_within(value, &mut self.output_files)
                }
                _ => system.about.set(key, value),
            }
        }
        let has_spliced_options = options
            .iter()
            .step_by(2)
            .any(|key| matches!(key, Datum::Computed(_)));
        // A class may bring a version, and some ASDFs give `a/b` that of `a`.
        let may_have_a_version = has_spliced_options
            || system.class.is_some()
            || name.designator().is_none_or(|name| name.contains('/'))
            || options
                .iter()
                .any(|option| option.symbol_name() == Some("version"));
        if !may_have_a_version {
            system.version = StatedVersion::Absent;
        }
        if own.is_incomplete || files.is_incomplete || has_spliced_options {
            let is_cut = options.iter().any(Datum::is_cut_short);
            self.unread = Some(if is_cut {
                Unread::Excess
            } else {
                Unread::Dependencies
            });
        }
        let (own, files) = (own.found, files.found);
        self.add_file_needs(files);
        match name.designator() {
            Some(name) => {
                // A macro or a class can repeat a long text, so that counts too.
                let about = self.about(&system);
                let texts = [
                    &about.license,
                    &about.description,
                    &system.pathname,
                    &system.class,
                ];
                let bytes: usize = texts.into_iter().flatten().map(String::len).sum();
                self.own_needs += own.iter().map(Need::weight).sum::<usize>();
                self.text_bytes += name.len() + bytes;
                self.systems.push(Defsystem {
                    name,
                    needs: own,
                    ..system
                });
            }
            // Any system of the file may be this one.
            None => {
                let remote = |need| Need {
                    certainty: Certainty::Remote,
                    ..need
                };
                self.add_file_needs(own.into_iter().map(remote).collect());
            }
        }
    }

    fn defclass(&mut self, name: &Datum, superclasses: &Datum, options: &[Datum]) {
        if !self.has_room_or_tells(1 + name.weight() + superclasses.weight()) {
            return;
        }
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
        for need in needs.found {
            if self.own_needs <= MAX_NEEDS {
                self.own_needs += weight_of_text(system.len() + need.name.len());
                self.added_needs.push((system.clone(), need));
            }
        }
    }
}

impl About {
    fn set(&mut self, key: &str, value: &Datum) {
        let start = |text: &str| text.chars().take(LONGEST_ABOUT).collect::<String>();
        match (key, value.bare()) {
            ("license" | "licence", Datum::Keyword(name)) => {
                self.license = Some(start(name).to_uppercase())
            }
            ("license" | "licence", Datum::String(text)) => self.license = Some(start(text)),
            ("description", Datum::String(text)) => self.description = Some(start(text)),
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
