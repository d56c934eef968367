//! Which program the word `sbcl` means in a project.
//!
//! 1. A version that is asked for: by `--lisp`, `QLOT_LISP`, the project's pin or the user's setting. Where there is no
//!    build of it, or that does not start, an SBCL of the same version on `PATH` stands in.
//! 2. The `sbcl` on `PATH`.
//! 3. The newest build, which then stays until a command asks for the newest again.

use std::path::{Path, PathBuf};
use std::process::Stdio;

use super::builds::{Build, Builds};
use super::environment::machines_sbcl;
use super::kind::Kind;
use crate::base::{Error, Kind as Trouble, Result, child};
use crate::project::lisp::SbclVersion;
use crate::store::Store;

/// In a build's folder, so that it is tried only once.
const HAS_STARTED: &str = "has-started";

pub enum Sbcl {
    Fetched(Build),
    OnPath(PathBuf),
}

/// How much a command needs SBCL.
#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    /// It starts it.
    Certain,
    /// It may, as `make` does. That is worth a download only for a version that was asked for.
    Possible,
    /// It only reports, and downloads nothing.
    Looking,
}

impl Need {
    /// `None` for another Lisp, and for an SBCL that is named by its path.
    pub fn of(program: &Path) -> Option<Self> {
        match Kind::of(program) {
            Kind::Sbcl => (program.components().count() == 1).then_some(Self::Certain),
            Kind::Unknown => Some(Self::Possible),
            _ => None,
        }
    }
}

impl Sbcl {
    /// `None` only if the need is not certain, and there is none at hand.
    pub fn choose(builds: &Builds, asked: Option<SbclVersion>, need: Need) -> Result<Option<Self>> {
        if let Some(version) = asked {
            return Self::of_version(builds, version, need);
        }
        if let Some(program) = Self::on_path(builds) {
            return Ok(Some(Self::OnPath(program)));
        }
        let at_hand = builds
            .last_newest()
            .filter(|it| builds.installed(*it).is_some());
        let version = match (at_hand, need) {
            (Some(version), Need::Certain) => version,
            (None, Need::Certain) => builds
                .newest()
                .map_err(|error| error.context("there is no SBCL on `PATH`"))?,
            _ => {
                let build = at_hand.and_then(|version| builds.installed(version));
                return Ok(build
                    .filter(|build| try_out(build).is_ok())
                    .map(Self::Fetched));
            }
        };
        let build = builds.provide(version, ", the newest, as there is no SBCL on `PATH`")?;
        try_out(&build).map(|()| Some(Self::Fetched(build)))
    }

    /// The machine's own.
    pub fn on_path(builds: &Builds) -> Option<PathBuf> {
        machines_sbcl(&Store::of(builds.project))
    }

    pub fn program(&self) -> PathBuf {
        match self {
            Self::Fetched(build) => build.program(),
            Self::OnPath(program) => program.clone(),
        }
    }

    fn of_version(builds: &Builds, version: SbclVersion, need: Need) -> Result<Option<Self>> {
        let stand_in = |why: &str| {
            let is_it = |program: &PathBuf| {
                banner(program).is_ok_and(|it| SbclVersion::of_banner(&it) == Some(version))
            };
            let program = Self::on_path(builds).filter(is_it)?;
            let line = format!("`{}`, as {version} {why}", program.display());
            builds.reporter.status("Using", &line);
            Some(Self::OnPath(program))
        };
        let no_build = || stand_in(&format!("has no build for {}", Builds::platform()));
        // Otherwise each start would ask the server. An install still does.
        if let Some(sbcl) = builds.was_absent(version).then(no_build).flatten() {
            return Ok(Some(sbcl));
        }
        if need == Need::Looking && builds.installed(version).is_none() {
            return Ok(None);
        }
        match builds.provide(version, "") {
            Ok(build) => match try_out(&build) {
                Ok(()) => Ok(Self::Fetched(build)),
                Err(error) => stand_in("does not start on this machine").ok_or(error),
            },
            Err(error) if error.kind() == Trouble::Absent => no_build().ok_or(error),
            Err(error) => Err(error),
        }
        .map(Some)
    }
}

/// A build needs the usual loader and C library, which NixOS for one lacks.
fn try_out(build: &Build) -> Result<()> {
    let mark = build.folder.join(HAS_STARTED);
    if !mark.exists() {
        banner(&build.program()).map_err(|problem| {
            Error::new(
                problem,
                format!(
                    "put an SBCL {} of your own on `PATH`, or name another Lisp with `--lisp`",
                    build.version.numbers()
                ),
            )
            .context(format!(
                "the build of {} does not start on this machine",
                build.version
            ))
        })?;
        let _ = std::fs::write(mark, "");
    }
    Ok(())
}

/// What it says its version is, or else what went wrong.
fn banner(program: &Path) -> std::result::Result<String, String> {
    let mut command = child::command(program);
    command
        .arg("--version")
        .env_remove("SBCL_HOME")
        .stdin(Stdio::null());
    let shown = program.display();
    let output = command
        .output()
        .map_err(|error| format!("could not run `{shown}`: {error}"))?;
    let text = |bytes| String::from_utf8_lossy(bytes).trim().to_owned();
    match output.status.success() {
        true => Ok(text(&output.stdout)),
        false => Err(format!(
            "`{shown}` ended with {}\n{}",
            output.status,
            text(&output.stderr)
        )),
    }
}
