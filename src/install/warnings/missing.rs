//! Systems that are needed, and that nothing provides.

use std::collections::BTreeSet;

use crate::base::Error;
use crate::base::suggest::{self, some_of};
use crate::install::gather::Gathered;
use crate::project::scan;
use crate::store::Store;
use crate::syntax::primary_name;

const MOST_SHOWN: usize = 50;
const MOST_NEEDERS: usize = 3;

pub fn systems(store: &Store, gathered: &Gathered) -> Vec<Error> {
    let (catalog, missing) = (&gathered.catalog, &gathered.resolution.missing);
    if missing.is_empty() {
        return Vec::new();
    }
    let users_own = scan::lisp_files(&store.local_projects());
    let is_users_own = |name: &str| {
        users_own
            .iter()
            .any(|path| path.ends_with(format!("{}.asd", primary_name(name))))
    };
    let indexes = catalog
        .suppliers
        .iter()
        .filter_map(|supplier| catalog.index(&supplier.entry));
    let known: Vec<_> = indexes
        .flat_map(|index| index.systems().map(|row| row.name))
        .collect();
    let hint = |name: &str| match name.split_once('/') {
        Some((primary, file)) if catalog.provider(primary).is_some() => {
            format!(
                "`{primary}` is package-inferred, and has no file `{file}.lisp` with a package form; add it, or correct the name"
            )
        }
        _ => suggest::hint(
            name,
            known.iter().copied(),
            "add a line for it to the qlfile",
        ),
    };
    let warning = |(name, needers): (&String, &BTreeSet<String>)| {
        let needers = some_of(needers, MOST_NEEDERS);
        Error::new(
            format!("nothing provides the system `{name}`, needed by {needers}"),
            hint(name),
        )
    };
    let mut missing = missing.iter().filter(|(name, _)| !is_users_own(name));
    let mut warnings: Vec<_> = missing.by_ref().take(MOST_SHOWN).map(warning).collect();
    if let unshown @ 1.. = missing.count() {
        warnings.push(Error::new(
            format!("nothing provides {unshown} more systems"),
            "add lines for those above, then install again",
        ));
    }
    warnings
}
