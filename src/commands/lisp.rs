//! `qlot lisp`, and the Lisp's part in other commands.

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::Context;
use crate::base::digest::Sha256;
use crate::base::{Error, Kind, Result};
use crate::install::{lisp_pin, merge};
use crate::project::Project;
use crate::project::lisp::SbclVersion;
use crate::project::settings::LockMode;
use crate::project::sums::LispSums;
use crate::runtime::builds::{Build, Builds};
use crate::runtime::{Environment, Need, Sbcl};

#[derive(Serialize)]
pub struct Pinned {
    pub lisp: SbclVersion,
    /// Those that `qlfile.sum` has a sum for.
    pub platforms: Vec<String>,
}

#[derive(Default, Serialize)]
pub struct Row {
    /// `None` for the SBCL on `PATH`.
    pub lisp: Option<SbclVersion>,
    pub platform: Option<String>,
    pub sha256: Option<Sha256>,
    /// `None` for a version that is asked for, and not installed.
    pub path: Option<PathBuf>,
    /// Whether it is what `sbcl` means in this project.
    pub in_use: bool,
}

#[derive(Serialize)]
pub struct Listed {
    pub lisps: Vec<Row>,
}

#[derive(Serialize)]
pub struct Installed {
    pub installed: Vec<Row>,
}

#[derive(Serialize)]
pub struct Removed {
    pub removed: Vec<Row>,
}

#[derive(Serialize)]
pub struct Found {
    pub path: PathBuf,
}

pub fn pin(context: &Context, word: &str) -> Result<Pinned> {
    let project = context.project()?;
    let mut builds = Builds::new(&project, &context.reporter, merge::lisp_sums(&project)?);
    let lisp = version_or_newest(&builds, word)?;
    let sums = builds.provide_for_team(lisp)?;
    let platforms = sums.keys().cloned().collect();
    lisp_pin::write(&project, &context.reporter, lisp, sums)?;
    Ok(Pinned { lisp, platforms })
}

/// With no `words`, the version that the project asks for, or else the newest.
pub fn install(context: &Context, words: &[String]) -> Result<Installed> {
    let project = context.project()?;
    let builds = builds(context, &project)?;
    let versions = match (words, project.settings.lisp.sbcl) {
        ([], Some(version)) => vec![version],
        ([], None) => vec![builds.newest()?],
        _ => (words.iter().map(|word| version_or_newest(&builds, word))).collect::<Result<_>>()?,
    };
    let provide = |version| {
        Ok(row(
            &builds.provide(version, "")?,
            in_use(&builds).as_deref(),
        ))
    };
    let installed = versions.into_iter().map(provide).collect::<Result<_>>()?;
    record_first_sum(&builds);
    Ok(Installed { installed })
}

/// Starts no Lisp, and makes no request.
pub fn list(context: &Context) -> Result<Listed> {
    let project = context.project()?;
    let builds = builds(context, &project)?;
    let used = in_use(&builds);
    let missing = project.settings.lisp.sbcl.filter(|_| used.is_none());
    let mut lisps = Vec::from_iter(missing.map(|version| Row {
        lisp: Some(version),
        in_use: true,
        ..Row::default()
    }));
    let fetched = builds.shelf()?.builds().into_iter().filter(Build::is_whole);
    lisps.extend(fetched.map(|build| row(&build, used.as_deref())));
    lisps.extend(Sbcl::on_path(&builds).map(|program| Row {
        in_use: used.as_ref() == Some(&program),
        path: Some(program),
        ..Row::default()
    }));
    Ok(Listed { lisps })
}

/// Removes every build of these versions, or nothing if one is not there.
pub fn remove(context: &Context, words: &[String]) -> Result<Removed> {
    let versions = words.iter().map(|word| SbclVersion::parse(word));
    let versions = versions.collect::<Result<Vec<_>>>()?;
    let shelf = Builds::new(&context.project()?, &context.reporter, LispSums::new()).shelf()?;
    let _lock = shelf.lock(&*context.reporter)?;
    let mut chosen = shelf.builds();
    chosen.retain(|build| versions.contains(&build.version));
    if let Some(version) = versions
        .iter()
        .find(|it| chosen.iter().all(|build| build.version != **it))
    {
        let hint = "see what is with `qlot lisp list`";
        return Err(Error::new(format!("{version} is not installed"), hint));
    }
    chosen.iter().try_for_each(|build| shelf.remove(build))?;
    let removed = chosen.iter().map(|build| row(build, None)).collect();
    Ok(Removed { removed })
}

pub fn path(context: &Context, word: Option<&str>) -> Result<Found> {
    let project = context.project()?;
    let named = word.filter(|word| *word != "sbcl").map(SbclVersion::parse);
    let asked = named.transpose()?.or(project.settings.lisp.sbcl);
    match (
        Sbcl::choose(&builds(context, &project)?, asked, Need::Looking)?,
        asked,
    ) {
        (Some(sbcl), _) => Ok(Found {
            path: sbcl.program(),
        }),
        (None, Some(version)) => Err(Error::new(
            format!("{version} is not installed"),
            format!("run `qlot lisp install {version}`"),
        )),
        (None, None) => Err(Error::new(
            "there is no SBCL on `PATH`",
            "run `qlot lisp install`",
        )),
    }
}

/// `environment`, in which `sbcl` is the project's, for a command that starts `program`.
pub(super) fn provide(
    context: &Context,
    project: &Project,
    environment: Environment,
    program: &Path,
) -> Result<Environment> {
    let Some(need) = Need::of(program) else {
        return Ok(environment);
    };
    let builds = builds(context, project)?;
    let chosen = Sbcl::choose(&builds, project.settings.lisp.sbcl, need)?;
    record_first_sum(&builds);
    Ok(match chosen {
        Some(Sbcl::Fetched(build)) => environment.with_sbcl(build.program()),
        _ => environment,
    })
}

/// Fetches the version that is asked for, without starting it, and only then lets `install` change the project.
pub(super) fn before_install<T>(
    context: &Context,
    project: &Project,
    install: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let settings = &project.settings.lisp;
    let is_sbcl = settings.command.split(' ').next() == Some("sbcl");
    let Some(version) = settings.sbcl.filter(|_| is_sbcl) else {
        return install();
    };
    let builds = builds(context, project)?;
    match builds.provide(version, "") {
        // Whether that one will do shows only when it is started.
        Err(error) if error.kind() == Kind::Absent && Sbcl::on_path(&builds).is_some() => {
            context.reporter.warn(&error)
        }
        other => drop(other?),
    }
    install().inspect(|_| record_first_sum(&builds))
}

fn builds<'a>(context: &'a Context, project: &'a Project) -> Result<Builds<'a>> {
    let sums = match project.settings.lisp.pin {
        Some(_) => merge::lisp_sums(project)?,
        None => LispSums::new(),
    };
    Ok(Builds::new(project, &context.reporter, sums))
}

/// A platform that `qlot lisp pin` could not learn the sum of gets that of its first download.
fn record_first_sum(builds: &Builds) {
    let settings = &builds.project.settings;
    if let Some(pin) = settings.lisp.pin
        && settings.lock_mode != LockMode::Frozen
        && builds.recorded_sum(pin).is_none()
        && let Some(sum) = builds.sum(pin).filter(|_| builds.installed(pin).is_some())
    {
        let sums = [(Builds::platform(), sum)].into();
        match lisp_pin::write(builds.project, builds.reporter, pin, sums) {
            Ok(()) => (builds.reporter).status(
                "Recorded",
                &format!(
                    "the sum of {pin} for {} in `qlfile.sum`",
                    Builds::platform()
                ),
            ),
            Err(error) => {
                (builds.reporter).warn(&error.context(format!("could not record the sum of {pin}")))
            }
        }
    }
}

fn version_or_newest(builds: &Builds, word: &str) -> Result<SbclVersion> {
    match word {
        "sbcl" => builds.newest(),
        _ => SbclVersion::parse(word),
    }
}

fn in_use(builds: &Builds) -> Option<PathBuf> {
    let fetched = |version| Some(builds.installed(version)?.program());
    match builds.project.settings.lisp.sbcl {
        Some(version) => fetched(version),
        None => Sbcl::on_path(builds).or_else(|| fetched(builds.last_newest()?)),
    }
}

fn row(build: &Build, in_use: Option<&Path>) -> Row {
    Row {
        lisp: Some(build.version),
        platform: Some(build.platform.clone()),
        sha256: Some(build.sha256),
        path: Some(build.program()),
        in_use: in_use == Some(&build.program()),
    }
}
