//! The builds of SBCL that qlot fetches: where they come from, and where they are kept. Nothing here starts one.

mod releases;
mod shelf;
mod target;

use std::sync::{Arc, OnceLock};

pub use self::shelf::{Build, Shelf};
use self::target::Target;
use crate::base::error::unless;
use crate::base::reporter::Reporter;
use crate::base::{Error, Kind, Result};
use crate::net::{Net, Request};
use crate::project::lisp::SbclVersion;
use crate::project::settings::Settings;
use crate::project::sums::{LispSum, LispSums, PlatformSums};
use crate::project::{Project, SUMS};

/// The builds as one project sees them, through its sums and its mirrors.
pub struct Builds<'a> {
    pub project: &'a Project,
    pub reporter: &'a Arc<dyn Reporter>,
    pub sums: LispSums,
    net: OnceLock<Net>,
}

/// What a URL has given. A note is kept under the place that the URL really leads to, so a mirror has its own.
#[derive(serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Note {
    Archive(LispSum),
    Absent,
    Newest(SbclVersion),
}

impl<'a> Builds<'a> {
    pub fn new(project: &'a Project, reporter: &'a Arc<dyn Reporter>, sums: LispSums) -> Self {
        let net = OnceLock::new();
        Self {
            project,
            reporter,
            sums,
            net,
        }
    }

    /// This machine's name in `qlfile.sum`.
    pub fn platform() -> String {
        Target::here().map_or_else(
            |_| format!("{}-{}", std::env::consts::ARCH, std::env::consts::OS),
            |target| target.to_string(),
        )
    }

    pub fn recorded_sum(&self, version: SbclVersion) -> Option<LispSum> {
        self.sums.get(&version)?.get(&Self::platform()).copied()
    }

    /// The sum that this project's `version` has: the recorded one, or else that of what its URL gave before.
    pub fn sum(&self, version: SbclVersion) -> Option<LispSum> {
        self.recorded_sum(version)
            .or_else(|| match self.archive_note(version)? {
                Note::Archive(sum) => Some(sum),
                _ => None,
            })
    }

    pub fn installed(&self, version: SbclVersion) -> Option<Build> {
        let build = self
            .shelf()
            .ok()?
            .build(version, &Self::platform(), self.sum(version)?.sha256);
        build.is_whole().then_some(build)
    }

    /// Whether there was no build for this machine when that was last asked.
    pub fn was_absent(&self, version: SbclVersion) -> bool {
        self.recorded_sum(version).is_none()
            && matches!(self.archive_note(version), Some(Note::Absent))
    }

    /// What [`Self::newest`] last said.
    pub fn last_newest(&self) -> Option<SbclVersion> {
        match self
            .shelf()
            .ok()?
            .recall(&self.key(&releases::index_url(), Target::here().ok()?))?
        {
            Note::Newest(version) => Some(version),
            _ => None,
        }
    }

    /// Fails as [`Kind::Absent`] if there is none for this machine.
    pub fn newest(&self) -> Result<SbclVersion> {
        if let Some(version) = self
            .last_newest()
            .filter(|_| self.settings().network.offline)
        {
            return Ok(version);
        }
        let target = Target::here()?;
        let version = releases::newest(self.net(), self.settings().limits.index, target)?;
        let key = self.key(&releases::index_url(), target);
        self.shelf()?.remember(&key, &Note::Newest(version))?;
        Ok(version)
    }

    /// Fetches `version` unless it is there, and says so with `reason` at the end of the line.
    /// Fails as [`Kind::Absent`] if there is no build for this machine.
    pub fn provide(&self, version: SbclVersion, reason: &str) -> Result<Build> {
        if self.settings().requires_sums && self.recorded_sum(version).is_none() {
            return Err(Error::new(
                format!("`{SUMS}` has no sum for {version} on {}", Self::platform()),
                format!(
                    "run `qlot lisp pin {version}` on this platform and commit `{SUMS}`, or do without `--require-sums`"
                ),
            ));
        }
        match self.installed(version) {
            Some(build) => Ok(build),
            None => (self.fetch(version, reason))
                .map_err(|error| error.context(format!("could not get {version}"))),
        }
    }

    /// Like [`Self::provide`], but gives the sums of `version` for as many platforms as can be known.
    /// Those that are recorded stay, so that pinning again accepts no other bytes.
    pub fn provide_for_team(&mut self, version: SbclVersion) -> Result<PlatformSums> {
        let listed = releases::listed(self.net(), self.settings().limits.index, version);
        let listed = unless(Kind::Absent, listed).map(Option::unwrap_or_default);
        let published = listed.iter().flatten();
        let mut sums: PlatformSums = published
            .filter_map(|(name, sum)| Some((name.clone(), (*sum)?)))
            .collect();
        sums.extend(self.sums.remove(&version).unwrap_or_default());
        self.sums.insert(version, sums.clone());
        let is_for_others = listed.as_ref().is_ok_and(|listed| !listed.is_empty());
        let provided = self
            .installed(version)
            .map_or_else(|| self.fetch(version, ""), Ok);
        match provided {
            Ok(_) => sums.extend(self.sum(version).map(|sum| (Self::platform(), sum))),
            Err(error) if error.kind() == Kind::Absent && is_for_others => {
                self.reporter.warn(&error)
            }
            Err(error) if error.kind() == Kind::Absent => {
                return Err(error.with_hint(
                    "check the version and any mirror; `qlot lisp pin` alone takes the newest",
                ));
            }
            Err(error) => return Err(error.context(format!("could not get {version}"))),
        }
        if let Some(error) = listed.err().filter(|error| error.kind() != Kind::Offline) {
            let hint = format!(
                "run `qlot lisp pin {version}` again later; until then, each platform's first download records its own"
            );
            let error = error.context("could not learn the sums for other platforms");
            self.reporter.warn(&error.with_hint(hint));
        }
        Ok(sums)
    }

    pub fn shelf(&self) -> Result<Shelf> {
        Shelf::of(self.settings())
    }

    fn fetch(&self, version: SbclVersion, reason: &str) -> Result<Build> {
        let (target, shelf) = (Target::here()?, self.shelf()?);
        let _lock = shelf.lock(&**self.reporter)?;
        // Another qlot may have been at it.
        if let Some(build) = self.installed(version) {
            return Ok(build);
        }
        let (url, label) = (releases::archive_url(version, target), version.to_string());
        let (limits, expected) = (&self.settings().limits, self.recorded_sum(version));
        let request = Request {
            label: Some(&label),
            ..Request::get(&url, limits.download)
        };
        let mut untold = Some(format!("{version}{reason}"));
        let fetched = self.net().fetch(&request, |body| {
            untold
                .take()
                .inspect(|line| self.reporter.status("Fetching", line));
            shelf.receive(
                body,
                version,
                &target.to_string(),
                limits,
                |found| match expected {
                    Some(expected) if expected != found => Err(mismatch(&url, expected, found)),
                    _ => Ok(()),
                },
            )
        });
        let key = self.key(&url, target);
        match fetched {
            Ok((build, sum)) => shelf.remember(&key, &Note::Archive(sum)).map(|()| build),
            Err(error) => Err(match error.kind() {
                // The sums say that there is one, so no other Lisp may stand in.
                Kind::Absent if expected.is_some() => error.with_kind(Kind::Other),
                Kind::Absent => {
                    let _ = shelf.remember(&key, &Note::Absent);
                    let hint = format!(
                        "check the version and any mirror, or put an SBCL {} of your own on `PATH`",
                        version.numbers()
                    );
                    (error.context(format!("there is no build of {version} for {target}")))
                        .with_hint(hint)
                }
                Kind::Offline => {
                    Error::new("it is not installed, and qlot is offline", error.hint())
                        .with_kind(Kind::Offline)
                }
                _ => error,
            }),
        }
    }

    fn archive_note(&self, version: SbclVersion) -> Option<Note> {
        let target = Target::here().ok()?;
        (self.shelf().ok()?).recall(&self.key(&releases::archive_url(version, target), target))
    }

    fn key(&self, url: &str, target: Target) -> String {
        let place = self.settings().network.routes.locate(url);
        format!(
            "{target} {}",
            place.map_or_else(|_| String::new(), |place| place.to_string())
        )
    }

    fn settings(&self) -> &Settings {
        &self.project.settings
    }

    fn net(&self) -> &Net {
        (self.net).get_or_init(|| Net::new(self.settings().network.clone(), self.reporter.clone()))
    }
}

fn mismatch(url: &str, expected: LispSum, found: LispSum) -> Error {
    let describe = |sum: LispSum| format!("{} bytes with the SHA-256 {}", sum.size, sum.sha256);
    Error::new(
        format!("`{url}` has {}, and should have {}", describe(found), describe(expected)),
        format!("check any mirror or proxy; if you know that the new archive is right, delete its table from `{SUMS}`"),
    )
    .with_kind(Kind::Mismatch)
}
