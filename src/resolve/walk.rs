//! One pass from the roots through all that they need.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::catalog::{Lookup, SystemKind};
use super::{Catalog, Node, Provider, Resolution, Root, Selection, Supplier};
use crate::syntax::{Certainty, Need, primary_name};

/// Modules of Lisp implementations, besides SBCL's `sb-*`, and of the loader, that systems name as plain dependencies.
const IMPLEMENTATION_MODULES: [&str; 18] = [
    "asdf",
    "uiop",
    "quicklisp",
    "abcl-contrib",
    "abcl-asdf",
    "jss",
    "sockets",
    "serve-event",
    "cmp",
    "bytecmp",
    "ecl-cdb",
    "comm",
    "gray-streams",
    "streamc",
    "osi",
    "acldns",
    "defsystem",
    "unix",
];

struct Walk<'a> {
    packages: &'a BTreeMap<&'a str, &'a str>,
    resolution: Resolution,
    seen: BTreeSet<String>,
    unvisited: VecDeque<String>,
    absent: BTreeSet<String>,
    required_by: BTreeMap<String, BTreeSet<String>>,
    strays: BTreeSet<String>,
}

pub fn walk(
    catalog: &Catalog,
    roots: &[Root],
    packages: &BTreeMap<&str, &str>,
    selection: &Selection,
) -> Resolution {
    let seen: BTreeSet<_> = roots.iter().map(|root| root.system.clone()).collect();
    let mut walk = Walk {
        packages,
        resolution: Resolution::default(),
        unvisited: seen.iter().cloned().collect(),
        seen,
        absent: BTreeSet::new(),
        required_by: BTreeMap::new(),
        strays: BTreeSet::new(),
    };
    loop {
        while let Some(name) = walk.unvisited.pop_front() {
            let found = catalog.lookup(&name);
            let is_inferred =
                matches!(found, Lookup::Found { kind, .. } if kind != SystemKind::Defined);
            if selection.excludes(&name, is_inferred) {
                walk.resolution.excluded.insert(name);
            } else {
                walk.visit(name, found);
            }
        }
        let in_a_release = |name: &String| {
            Some((
                name.clone(),
                catalog.lookup_unlisted(name, &walk.resolution.releases)?,
            ))
        };
        let unlisted: Vec<_> = walk
            .absent
            .iter()
            .filter(|name| !is_built_in(name))
            .filter_map(in_a_release)
            .collect();
        if unlisted.is_empty() {
            break;
        }
        for (name, found) in unlisted {
            walk.absent.remove(&name);
            walk.visit(name, found);
        }
    }
    let missing = walk.missing();
    let mut resolution = Resolution {
        missing,
        ..walk.resolution
    };
    resolution
        .releases
        .extend(catalog.suppliers.iter().filter_map(Supplier::own_release));
    resolution.graph.roots = roots.to_vec();
    resolution
}

impl Walk<'_> {
    fn visit(&mut self, name: String, found: Lookup) {
        let (provider, needs, kind) = match found {
            Lookup::Found {
                provider,
                needs,
                kind,
            } => (provider, needs, kind),
            Lookup::Undecided => return,
            Lookup::Absent => {
                self.absent.insert(name);
                return;
            }
        };
        let mut node = Node {
            provider,
            needs: BTreeSet::new(),
            inferred: kind != SystemKind::Defined,
        };
        for Need {
            name: needed,
            certainty,
            is_package,
            ..
        } in needs
        {
            let registered = self.packages.get(needed.as_str()).filter(|_| is_package);
            let needed = registered.map_or(needed, |system| (*system).to_owned());
            if needed == name {
                continue;
            }
            if certainty == Certainty::Sure {
                self.required_by
                    .entry(needed.clone())
                    .or_default()
                    .insert(name.clone());
            }
            if self.seen.insert(needed.clone()) {
                self.unvisited.push_back(needed.clone());
            }
            node.needs.insert(needed);
        }
        if let Provider::Release(release) = &node.provider {
            self.resolution.releases.insert(release.clone());
        }
        if kind == SystemKind::Stray {
            self.strays.insert(name.clone());
        }
        self.resolution.graph.systems.insert(name, node);
    }

    /// A file that no defined system leads to may be a script or a leftover, and draws no warning on slight grounds.
    fn missing(&self) -> BTreeMap<String, BTreeSet<String>> {
        let graph = &self.resolution.graph;
        let defined = graph.systems.iter().filter(|(_, node)| !node.inferred);
        let reached = graph.reach(defined.map(|(name, _)| name.as_str()), |_, _| false);
        let with_needers = |name: &String| {
            let is_an_absent_file = graph.systems.contains_key(primary_name(name));
            let counts = |needer: &&String| {
                reached.contains_key(needer.as_str())
                    || !(is_an_absent_file || self.strays.contains(*needer))
            };
            let needers: BTreeSet<_> = self
                .required_by
                .get(name)?
                .iter()
                .filter(counts)
                .cloned()
                .collect();
            (!needers.is_empty()).then(|| (name.clone(), needers))
        };
        self.absent
            .iter()
            .filter(|name| !is_built_in(name))
            .filter_map(with_needers)
            .collect()
    }
}

pub fn is_built_in(name: &str) -> bool {
    name.starts_with("sb-") || IMPLEMENTATION_MODULES.contains(&primary_name(name))
}
