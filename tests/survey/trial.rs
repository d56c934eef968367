//! Takes one project through its loads, under ASDF alone and under qlot.

use std::io::Result;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use tempfile::NamedTempFile;

use crate::fasls::{Fasls, name_in_store};
use crate::machine::{Machine, Side, Site};
use crate::process::Timed;
use crate::record::{Loads, Trial, Verify};

pub struct Bench<'a> {
    pub site: &'a Site,
    pub template: &'a Path,
    pub logs: Option<&'a Path>,
}

pub enum Finding {
    Tried(Box<Trial>),
    /// ASDF alone cannot load a group. It can load these of its systems, which are not all.
    OnlyLoadable(Vec<String>),
}

/// What is needed of the report of `qlot compile --verify`.
#[derive(Deserialize)]
struct Report {
    reused: Vec<String>,
    compiled: Vec<Compiled>,
    verified: Option<Verified>,
}

#[derive(Deserialize)]
struct Compiled {
    system: String,
}

#[derive(Deserialize)]
struct Verified {
    different: Vec<Different>,
}

#[derive(Deserialize)]
struct Different {
    file: PathBuf,
}

impl Bench<'_> {
    pub fn try_out(&self, systems: &[String]) -> Result<Finding> {
        let log = self.site.new_log()?;
        let mut trial = Trial {
            systems: systems.to_vec(),
            ..Trial::default()
        };

        let asdf = Machine::new(self.site, Side::Asdf, &log)?;
        let checkout = asdf.checkout(self.template, systems)?;
        trial.install_failure = asdf.install(&checkout)?.err();
        if trial.install_failure.is_none() {
            trial.asdf = load_twice(&asdf, &checkout)?;
        }
        if systems.len() > 1 && !trial.asdf.succeeded() {
            let mut kept = Vec::new();
            if trial.install_failure.is_none() {
                kept = loadable(&asdf, &checkout, systems)?;
            }
            // No system is to blame, so all go alone.
            if kept.len() == systems.len() {
                kept.clear();
            }
            return Ok(Finding::OnlyLoadable(kept));
        }
        if trial.install_failure.is_none() {
            self.under_qlot(&mut trial, &log)?;
        }
        self.keep_log(&trial, &log)?;
        Ok(Finding::Tried(Box::new(trial)))
    }

    fn under_qlot(&self, trial: &mut Trial, log: &NamedTempFile) -> Result<()> {
        let machine = Machine::new(self.site, Side::Qlot, log)?;
        let new_checkout = || {
            let checkout = machine.checkout(self.template, &trial.systems)?;
            // The same install has just worked, so its failure shows in the next step and needs no case of its own.
            machine.install(&checkout).map(|_| checkout)
        };
        trial.qlot = load_twice(&machine, &new_checkout()?)?;
        if !trial.asdf.succeeded() || !trial.qlot.succeeded() {
            return Ok(());
        }
        let timed = machine.load(&new_checkout()?)?;
        trial.qlot.second_checkout = seconds(timed, "the second checkout", &mut trial.qlot.failure);
        if trial.qlot.succeeded() {
            // After a load all is up to date, and only a new checkout shows what is reused.
            trial.verify = Some(verify(&machine, &new_checkout()?)?);
        }
        Ok(())
    }

    fn keep_log(&self, trial: &Trial, log: &NamedTempFile) -> Result<()> {
        if let Some(folder) = self.logs.filter(|_| trial.trouble().is_some()) {
            let name = trial
                .name()
                .replace('%', "%25")
                .replace('/', "%2F")
                .replace(' ', "-");
            fs_err::write(folder.join(name + ".log"), fs_err::read(log.path())?)?;
        }
        Ok(())
    }
}

fn load_twice(machine: &Machine, checkout: &Path) -> Result<Loads> {
    let mut loads = Loads::default();
    loads.first = seconds(
        machine.load(checkout)?,
        "the first load",
        &mut loads.failure,
    );
    if loads.succeeded() {
        let before = Fasls::below(machine.root())?;
        loads.second = seconds(
            machine.load(checkout)?,
            "the second load",
            &mut loads.failure,
        );
        loads.recompiled = Fasls::below(machine.root())?.written_since(&before, machine.root());
    }
    Ok(loads)
}

fn seconds(timed: Timed, step: &str, failure: &mut Option<String>) -> Option<f64> {
    timed
        .map_err(|how| *failure = Some(format!("{step} failed ({how})")))
        .ok()
}

/// A failure may spoil the Lisp, so each one costs a new start. What was compiled stays.
fn loadable(machine: &Machine, checkout: &Path, systems: &[String]) -> Result<Vec<String>> {
    let mut kept = systems.to_vec();
    while !kept.is_empty() {
        let (_, loaded) = machine.load_each(checkout, &kept)?;
        if loaded >= kept.len() {
            break;
        }
        kept.remove(loaded);
    }
    Ok(kept)
}

fn verify(machine: &Machine, checkout: &Path) -> Result<Verify> {
    let (timed, json) = machine.report(checkout, &["compile", "--verify"])?;
    machine.note(&json)?;
    let Ok(report) = serde_json::from_slice::<Report>(&json) else {
        let failure = timed.err().unwrap_or_else(|| "no report".to_owned());
        return Ok(Verify {
            failure: Some(failure),
            ..Verify::default()
        });
    };
    let names = |verified: Verified| {
        Vec::from_iter(
            verified
                .different
                .iter()
                .map(|one| name_in_store(&one.file)),
        )
    };
    let different = report.verified.map(names);
    Ok(Verify {
        reused: report.reused.len(),
        not_shared: report.compiled.into_iter().map(|one| one.system).collect(),
        // A difference explains the exit status.
        failure: timed
            .err()
            .filter(|_| different.as_ref().is_none_or(Vec::is_empty)),
        different,
    })
}
