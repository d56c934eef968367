//! The counts and the worst ratios with which a survey ends.

use std::collections::BTreeSet;
use std::fmt::{self, Display, Formatter};

use crate::record::{Row, Trial};

const WORST: usize = 5;

pub struct Summary<'a> {
    rows: Vec<&'a Row>,
    /// Those of a group only once.
    trials: Vec<&'a Trial>,
    /// Groups in which qlot is worse, though it is not in any of their systems alone.
    only_together: Vec<&'a Trial>,
}

impl<'a> Summary<'a> {
    pub fn of(rows: Vec<&'a Row>) -> Self {
        let worse = rows.iter().filter(|row| row.trial.is_worse());
        let worse: BTreeSet<_> = worse.map(|row| &row.system).collect();
        let groups = rows.iter().filter_map(|row| row.failed_group.as_ref());
        let unexplained =
            groups.filter(|group| !group.systems.iter().any(|system| worse.contains(system)));
        Self {
            trials: distinct(rows.iter().map(|row| &row.trial)),
            only_together: distinct(unexplained),
            rows,
        }
    }

    pub fn is_never_worse(&self) -> bool {
        self.worse().next().is_none()
    }

    fn worse(&self) -> impl Iterator<Item = &&Trial> {
        self.trials
            .iter()
            .filter(|trial| trial.is_worse())
            .chain(&self.only_together)
    }

    fn count(&self, test: impl Fn(&Trial) -> bool) -> usize {
        self.rows.iter().filter(|row| test(&row.trial)).count()
    }

    fn loading(&self, asdf: bool, qlot: bool) -> usize {
        self.count(|trial| {
            trial.install_failure.is_none()
                && trial.asdf.succeeded() == asdf
                && trial.qlot.succeeded() == qlot
        })
    }

    fn write_counts(&self, out: &mut Formatter) -> fmt::Result {
        let verified = || self.trials.iter().filter_map(|trial| trial.verify.as_ref());
        let compared_nothing = |trial: &Trial| {
            let verify = trial.verify.as_ref();
            verify.is_some_and(|verify| verify.different.is_none() && verify.failure.is_none())
        };
        let counts = [
            ("Surveyed", self.rows.len()),
            (
                "Not installed",
                self.count(|trial| trial.install_failure.is_some()),
            ),
            ("Loads under both", self.loading(true, true)),
            ("Loads under neither", self.loading(false, false)),
            ("Loads only under ASDF", self.loading(true, false)),
            ("Loads only under qlot", self.loading(false, true)),
            (
                "Second load compiled something",
                self.count(|trial| !trial.recompiled_by_qlot_alone().is_empty()),
            ),
            (
                "Verify differs",
                self.count(|trial| !trial.different().is_empty()),
            ),
            (
                "Verify failed",
                self.count(|trial| trial.verify_failure().is_some()),
            ),
            ("Verify compared nothing", self.count(compared_nothing)),
            ("Groups worse only together", self.only_together.len()),
            (
                "Systems reused in a new checkout",
                verified().map(|verify| verify.reused).sum(),
            ),
            (
                "Systems not shared with it",
                verified().map(|verify| verify.not_shared.len()).sum(),
            ),
        ];
        counts
            .iter()
            .try_for_each(|(label, count)| writeln!(out, "{label:<34}{count:>6}"))
    }

    /// `times` gives those of qlot and of ASDF.
    fn write_worst(
        &self,
        out: &mut Formatter,
        step: &str,
        times: fn(&Trial) -> Option<(f64, f64)>,
    ) -> fmt::Result {
        let timed = |trial: &&Trial| {
            times(trial).map(|(qlot, asdf)| (qlot / asdf, qlot, asdf, trial.name()))
        };
        let mut ratios: Vec<_> = self.trials.iter().filter_map(timed).collect();
        ratios.sort_by(|one, other| other.0.total_cmp(&one.0));
        if !ratios.is_empty() {
            writeln!(out, "\n{step:<16} ratio      qlot      ASDF")?;
        }
        for (ratio, qlot, asdf, name) in ratios.iter().take(WORST) {
            writeln!(out, "{ratio:>22.2} {qlot:>7.2} s {asdf:>7.2} s  {name}")?;
        }
        Ok(())
    }
}

impl Display for Summary<'_> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        self.write_counts(out)?;
        self.write_worst(out, "First load", |trial| {
            trial.qlot.first.zip(trial.asdf.first)
        })?;
        self.write_worst(out, "Second load", |trial| {
            trial.qlot.second.zip(trial.asdf.second)
        })?;
        self.write_worst(out, "Second checkout", |trial| {
            trial.qlot.second_checkout.zip(trial.asdf.first)
        })?;
        if !self.is_never_worse() {
            writeln!(out, "\nWorse than ASDF")?;
        }
        self.worse().try_for_each(|trial| {
            writeln!(
                out,
                "  {}: {}",
                trial.systems.join(" "),
                trial.faults().join("; ")
            )
        })
    }
}

fn distinct<'a>(trials: impl Iterator<Item = &'a Trial>) -> Vec<&'a Trial> {
    let mut seen = BTreeSet::new();
    trials.filter(|trial| seen.insert(&trial.systems)).collect()
}
