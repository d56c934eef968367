//! Pins the dist for the whole survey, and lists its systems.

use std::collections::BTreeSet;
use std::io::{Error, Result};
use std::path::PathBuf;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use url::Url;

use crate::machine::{Machine, Side, Site, error_with_log};

pub struct Dist {
    /// A folder with the qlfile and the lock of every checkout.
    pub template: PathBuf,
    name: String,
    /// With those of Quicklisp, if that lies below this dist.
    projects: Vec<Project>,
}

#[derive(Deserialize)]
struct Entry {
    name: String,
}

#[derive(Deserialize)]
struct Project {
    dist: String,
    systems: Vec<String>,
}

impl Dist {
    pub fn pin(site: &Site, url: Option<&Url>) -> Result<Self> {
        let template = site.path("template");
        fs_err::create_dir(&template)?;
        let line = url.map(|url| format!("dist {}\n", url.as_str().replace(';', r"\;")));
        fs_err::write(template.join("qlfile"), line.unwrap_or_default())?;

        let log = site.new_log()?;
        let machine = Machine::new(site, Side::Asdf, &log)?;
        let checkout = machine.checkout(&template, &[])?;
        let failed = |_| error_with_log("cannot read the dist", &log);
        machine.install(&checkout)?.map_err(failed)?;
        fs_err::copy(checkout.join("qlfile.lock"), template.join("qlfile.lock"))?;

        let report = |arguments| {
            let (timed, json) = machine.report(&checkout, arguments)?;
            timed.map(|_| json).map_err(failed)
        };
        let mut entries: Vec<Entry> = parse(&report(&["list"])?)?;
        Ok(Self {
            template,
            name: entries.pop().map(|entry| entry.name).unwrap_or_default(),
            projects: parse(&report(&["search", ""])?)?,
        })
    }

    /// Each of `named` once, or else all systems of the dist.
    pub fn select(&self, named: Option<Vec<String>>) -> Result<Vec<String>> {
        let mut systems = named.unwrap_or_else(|| {
            let own = self
                .projects
                .iter()
                .filter(|project| project.dist == self.name);
            own.flat_map(|project| project.systems.clone()).collect()
        });
        let known: BTreeSet<_> = self
            .projects
            .iter()
            .flat_map(|project| &project.systems)
            .map(String::as_str)
            .collect();
        for system in &systems {
            // An index need not list `a/b`.
            let primary = system.split('/').next().unwrap_or_default();
            if !known.contains(system.as_str()) && !known.contains(primary) {
                return Err(Error::other(format!(
                    "`{}` has no system `{system}`",
                    self.name
                )));
            }
        }
        let mut seen = BTreeSet::new();
        systems.retain(|system| seen.insert(system.clone()));
        Ok(systems)
    }
}

fn parse<T: DeserializeOwned>(json: &[u8]) -> Result<T> {
    serde_json::from_slice(json)
        .map_err(|error| Error::other(format!("cannot read qlot's report: {error}")))
}
