//! Decides which of a project's entries may be pushed.

use std::collections::{BTreeMap, BTreeSet};

use super::usage::{Unshared, Usage, Used};
use super::variable_values::VariableValues;
use crate::cache::Cache;
use crate::compile::stored::entry::Entry;
use crate::compile::stored::keys::Fingerprint;

/// What one Lisp has loaded.
#[derive(Default)]
pub struct Selection {
    /// What a system needs comes before it.
    pub entries: Vec<(Fingerprint, Entry)>,
    /// By system, with the reason.
    pub withheld: BTreeMap<String, String>,
    pub never_fit: BTreeSet<String>,
}

/// By the identity of the Lisp.
pub fn select(cache: &Cache, usage: &Usage) -> BTreeMap<String, Selection> {
    let mut by_lisp: BTreeMap<_, BTreeMap<_, _>> = BTreeMap::new();
    for (loaded, used) in usage.all() {
        let systems = by_lisp.entry(loaded.lisp).or_default();
        systems.insert(loaded.system, used);
    }
    let values = VariableValues::new(cache, usage);
    let select = |(lisp, undecided)| {
        let mut selector = Selector {
            cache,
            values: &values,
            undecided,
            private_below: BTreeMap::new(),
            selection: Selection::default(),
        };
        while let Some((system, used)) = selector.undecided.pop_first() {
            selector.decide(system, used);
        }
        (lisp, selector.selection)
    };
    by_lisp.into_iter().map(select).collect()
}

struct Selector<'a> {
    cache: &'a Cache,
    values: &'a VariableValues<'a>,
    undecided: BTreeMap<String, Used>,
    /// For a system, one at or below it that holds something of this machine's. Its macros may have passed that on.
    private_below: BTreeMap<String, String>,
    selection: Selection,
}

impl Selector<'_> {
    fn decide(&mut self, system: String, used: Used) {
        let (fingerprint, hash) = match used {
            Used::Entry { fingerprint, hash } => (*fingerprint, hash),
            Used::NoEntry(why) => return self.withhold_unshared(system, why),
        };
        for need in fingerprint.needs.keys() {
            if let Some((need, used)) = self.undecided.remove_entry(need) {
                self.decide(need, used);
            }
        }
        let mut needs = fingerprint.needs.keys();
        if let Some(below) = needs.find_map(|need| self.private_below.get(need)).cloned() {
            let reason = format!("it is built on `{below}`, which is private to one machine");
            self.private_below.insert(system.clone(), below);
            return self.withhold(system, reason);
        }
        let mut entries = Entry::all_under(self.cache, fingerprint.key()).into_iter();
        let Some(entry) = entries.find(|entry| entry.hash() == hash) else {
            return self.withhold(system, "the local cache no longer has it".to_owned());
        };
        match self.why_private(&entry) {
            Some(reason) => {
                self.private_below.insert(system.clone(), system.clone());
                self.withhold(system, reason);
            }
            None => self.selection.entries.push((fingerprint, entry)),
        }
    }

    fn why_private(&self, entry: &Entry) -> Option<String> {
        if let Some((name, _)) = entry.variables.iter().find(|(_, hash)| hash.is_some()) {
            return Some(format!("compiling it reads the variable `{name}`"));
        }
        if entry.private {
            return Some("compiling it reads something outside the libraries".to_owned());
        }
        if let Some(learnt) = &entry.learnt {
            return Some(format!("it was compiled in a Lisp where {learnt}"));
        }
        let name = self.values.held_by(entry)?;
        Some(format!("it holds the value of the variable `{name}`"))
    }

    fn withhold_unshared(&mut self, system: String, why: Unshared) {
        if why == Unshared::NeverFit {
            self.selection.never_fit.insert(system.clone());
        }
        let reason = match why {
            Unshared::NotOnTheStore => "it depends on a system that is not from the store",
            Unshared::LeftToAsdf | Unshared::NeverFit => "each checkout compiles it for itself",
        };
        self.withhold(system, reason.to_owned());
    }

    fn withhold(&mut self, system: String, reason: String) {
        self.selection.withheld.insert(system, reason);
    }
}
