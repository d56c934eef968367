//! Tries systems together, and splits a group where that tells too little.

use std::io::Result;

use parking_lot::Mutex;

use crate::record::{Row, Trial};
use crate::results::Results;
use crate::trial::{Bench, Finding};

pub struct Groups<'a> {
    pub bench: Bench<'a>,
    pub results: &'a Mutex<Results>,
}

impl Groups<'_> {
    /// Records a row for each of `systems`.
    pub fn survey(&self, systems: &[String], failed_group: Option<&Trial>) -> Result<()> {
        let trial = match self.bench.try_out(systems)? {
            Finding::Tried(trial) => *trial,
            Finding::OnlyLoadable(kept) => {
                if !kept.is_empty() {
                    self.survey(&kept, None)?;
                }
                // They may only have clashed with another of the group.
                return self
                    .one_by_one(systems.iter().filter(|system| !kept.contains(system)), None);
            }
        };
        let outcome = trial.trouble().unwrap_or_else(|| "ok".to_owned());
        eprintln!("Surveyed {}: {outcome}", trial.name());
        if systems.len() > 1 && trial.is_worse() {
            return self.one_by_one(systems.iter(), Some(&trial));
        }
        let mut results = self.results.lock();
        systems.iter().try_for_each(|system| {
            results.add(Row {
                system: system.clone(),
                trial: trial.clone(),
                failed_group: failed_group.cloned(),
            })
        })
    }

    fn one_by_one<'a>(
        &self,
        mut systems: impl Iterator<Item = &'a String>,
        failed_group: Option<&Trial>,
    ) -> Result<()> {
        systems.try_for_each(|system| self.survey(std::slice::from_ref(system), failed_group))
    }
}
