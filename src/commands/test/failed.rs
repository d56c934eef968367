//! The tests that have failed and not passed since, for `--failed`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::event::Status;
use super::tally::{Outcome, SystemTests};
use crate::store::Store;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Failed {
    /// By the system whose `test-op` runs them.
    tests: BTreeMap<String, BTreeSet<String>>,
    /// The systems that have failed in another way, and so are run whole.
    pub whole: BTreeSet<String>,
}

impl Failed {
    /// A record that is lost only has more tests run.
    pub fn read(store: &Store) -> Self {
        let bytes = std::fs::read(path(store)).unwrap_or_default();
        serde_json::from_slice(&bytes).unwrap_or_default()
    }

    pub fn systems(&self) -> BTreeSet<String> {
        self.tests.keys().chain(&self.whole).cloned().collect()
    }

    pub fn names(&self) -> Vec<String> {
        self.tests.values().flatten().cloned().collect()
    }

    /// Unless `is_partial`, a test that did not run with the others is gone. With `is_everything`, so is such a system.
    pub fn update(
        &self,
        store: &Store,
        systems: &[SystemTests],
        is_partial: bool,
        is_everything: bool,
    ) {
        let is_broken =
            |system: &SystemTests| system.is_cut_short || system.outcome == Outcome::NoVerdict;
        let mut new = match is_everything && !systems.iter().any(is_broken) {
            true => Self::default(),
            false => self.clone(),
        };
        for system in systems {
            if is_broken(system) {
                new.whole.insert(system.system.clone());
            } else if !is_partial {
                for name in system
                    .tests
                    .iter()
                    .map(|test| &test.system)
                    .chain([&system.system])
                {
                    new.whole.remove(name);
                    new.tests.remove(name);
                }
            }
            let (failed, others): (Vec<_>, Vec<_>) =
                (system.tests.iter()).partition(|test| test.status == Status::Failed);
            for test in others {
                (new.tests.get_mut(&test.system)).map(|names| names.remove(&test.name));
            }
            for test in failed {
                let names = new.tests.entry(test.system.clone()).or_default();
                names.insert(test.name.clone());
            }
        }
        new.tests.retain(|_, names| !names.is_empty());
        if new != *self
            && let Ok(bytes) = serde_json::to_vec(&new)
        {
            store.keep_note(&path(store), &bytes);
        }
    }
}

fn path(store: &Store) -> PathBuf {
    store.path.join("failed-tests.json")
}
