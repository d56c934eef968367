//! The resolver against a plain model, on random dists.

use std::collections::BTreeSet;
use std::sync::Arc;

use proptest::prelude::*;

use super::*;
use crate::sources::Index;

const SYSTEMS: usize = 8;

/// For each system, what it needs if this dist has it.
type Dist = Vec<Option<Vec<usize>>>;

fn dists() -> impl Strategy<Value = Vec<Dist>> {
    let system = prop::option::of(prop::collection::vec(0..SYSTEMS, 0..3));
    prop::collection::vec(prop::collection::vec(system, SYSTEMS), 1..4)
}

fn supplier(position: usize, dist: &Dist) -> Supplier {
    let (mut releases, mut systems) = (String::new(), String::new());
    for (n, needs) in dist
        .iter()
        .enumerate()
        .filter_map(|(n, needs)| Some((n, needs.as_ref()?)))
    {
        releases += &format!("s{n} https://h/s{n}.tgz 0 - - s{n} s{n}.asd\n");
        systems += &format!(
            "s{n} s{n} s{n}{}\n",
            needs.iter().map(|m| format!(" s{m}")).collect::<String>()
        );
    }
    Supplier {
        entry: format!("d{position}"),
        likely_name: String::new(),
        role: Role::Dist,
        listing: Listing::Index(Arc::new(Index::new(&releases, &systems))),
    }
}

fn from_first_system(suppliers: Vec<Supplier>) -> Resolution {
    resolve(
        &Catalog {
            suppliers,
            ..Catalog::default()
        },
        vec![Root {
            system: "s0".to_owned(),
            group: Group::Requested,
        }],
    )
}

proptest! {
    #![proptest_config(crate::base::seeded::config(512))]

    #[test]
    fn the_result_is_what_the_lowest_providers_need_and_no_more(dists in dists()) {
        let (mut expected, mut missing, mut seen, mut unvisited) = (BTreeSet::new(), BTreeSet::new(), BTreeSet::new(), vec![0]);
        while let Some(n) = unvisited.pop() {
            match dists.iter().rposition(|dist| dist[n].is_some()) {
                _ if !seen.insert(n) => {}
                Some(winner) => {
                    expected.insert(ReleaseId { entry: format!("d{winner}"), name: format!("s{n}") });
                    unvisited.extend(dists[winner][n].iter().flatten());
                }
                None if n == 0 => {}
                None => drop(missing.insert(format!("s{n}"))),
            }
        }
        let resolution = from_first_system(dists.iter().enumerate().map(|(at, dist)| supplier(at, dist)).collect());
        prop_assert_eq!(resolution.releases, expected);
        prop_assert_eq!(resolution.missing.into_keys().collect::<BTreeSet<_>>(), missing);
    }

    #[test]
    fn nothing_is_asked_for_early_that_is_not_needed_in_the_end(dists in dists(), late in 0..3_usize) {
        let suppliers = || dists.iter().enumerate().map(|(at, dist)| supplier(at, dist)).collect::<Vec<_>>();
        let mut early = suppliers();
        early[late % dists.len()].listing = Listing::Unknown;
        let early = from_first_system(early);
        prop_assert!(early.releases.is_subset(&from_first_system(suppliers()).releases));
        prop_assert!(early.missing.is_empty());
    }
}
