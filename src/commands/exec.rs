//! `qlot exec` and `qlot run`

use std::convert::Infallible;
use std::ffi::{OsStr, OsString};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::image::{self, Purpose};
use super::{Context, installed};
use crate::base::names::Rules;
use crate::base::{Error, Result, platform};
use crate::install::outdated;
use crate::loader::arguments::with_setup;
use crate::project::Project;
use crate::store::Store;
use crate::store::libraries::Libraries;

const REGISTRY: &str = "CL_SOURCE_REGISTRY";
/// What we set [`REGISTRY`] to, and what it was before. With both, a nested `exec` or the loader can take ours out again.
const OUR_REGISTRY: &str = "QLOT_SOURCE_REGISTRY";
const USERS_REGISTRY: &str = "QLOT_USER_SOURCE_REGISTRY";
pub(super) const COMPILE_SWITCH: &str = "QLOT_COMPILE";
const HOME: &str = "QUICKLISP_HOME";

/// Becomes `program`, and so returns only on failure.
pub fn run(context: &Context, program: &Path, arguments: &[OsString]) -> Result<Infallible> {
    let (project, store) = installed::open(context)?;
    let command = command(context, &project, &store, program, arguments)?;
    let mut command = image::if_chosen(context, &project, &store, Purpose::Program, command);
    Err(not_started(
        program,
        &platform::become_command(&mut command),
    ))
}

/// `program` with the arguments and the environment that show it the project's libraries.
pub(super) fn command(
    context: &Context,
    project: &Project,
    store: &Store,
    program: &Path,
    arguments: &[OsString],
) -> Result<Command> {
    if !store.setup_file().exists() {
        return Err(Error::new(
            format!("nothing is installed in `{}`", store.path.display()),
            "run `qlot install`",
        ));
    }
    if let Err(error) = outdated::renew_loader(store) {
        let hint = "run `qlot install` as a user who may write there";
        context.reporter.warn(
            &error
                .context("the store has the loader of another qlot")
                .with_hint(hint),
        );
    }
    let libraries = Libraries::read(store);
    let own_files = project.lisp_files();
    if !installed::warn_if_behind(context, project, &libraries) {
        installed::warn_of_new_needs(context, project, store, &libraries, &own_files);
    }
    let users = users_registry();
    let registry = libraries
        .places(store)
        .source_registry(project, own_files, &users)?;
    let path = search_path(store);
    // Left to itself, Windows would find only a `.exe`.
    let found = (Rules::HERE == Rules::Windows).then(|| find_program(program, &path));
    let mut command = Command::new(found.flatten().as_deref().unwrap_or(program));
    command.args(with_setup(program, arguments, &store.setup_file()));
    command.env(HOME, store.path.join("")).env("PATH", path);
    command
        .env(REGISTRY, &registry)
        .env(OUR_REGISTRY, &registry)
        .env(USERS_REGISTRY, users);
    command.envs(std::env::current_exe().map(|path| ("QLOT_EXECUTABLE", path)));
    if !project.settings.compile.is_on {
        command.env(COMPILE_SWITCH, "off");
    }
    Ok(command)
}

pub(super) fn not_started(program: &Path, error: &std::io::Error) -> Error {
    let hint = if error.kind() == ErrorKind::NotFound {
        "install it, or check its spelling and `PATH`"
    } else {
        "check that it is executable"
    };
    Error::new(
        format!("could not run `{}`: {error}", program.display()),
        hint,
    )
}

/// Starts Roswell's REPL, or SBCL's where there is no Roswell.
pub fn repl(context: &Context, arguments: &[OsString]) -> Result<Infallible> {
    let path = search_path(&Store::of(&context.project()?));
    if find_program(Path::new("ros"), &path).is_some() {
        run(
            context,
            Path::new("ros"),
            &[&["run".into()], arguments].concat(),
        )
    } else {
        run(context, Path::new("sbcl"), arguments)
    }
}

/// The file that a command means: from the current folder if it names a folder, and otherwise on `path`.
fn find_program(program: &Path, path: &OsStr) -> Option<PathBuf> {
    let files = Rules::HERE.program_files(program.to_str()?);
    let folders: Vec<_> = match program.components().count() {
        1 => std::env::split_paths(path).collect(),
        _ => vec![PathBuf::from(".")],
    };
    let mut places = folders
        .iter()
        .flat_map(|folder| files.iter().map(|file| folder.join(file)));
    std::path::absolute(places.find(|place| place.is_file())?).ok()
}

fn users_registry() -> String {
    let variable = |name| std::env::var(name).unwrap_or_default();
    match variable(OUR_REGISTRY) {
        ours if ours.is_empty() => variable(REGISTRY),
        ours => variable(REGISTRY).replacen(&ours, &variable(USERS_REGISTRY), 1),
    }
}

/// Roswell's folder goes last, because it may hold the Lisp Qlot.
fn search_path(store: &Store) -> OsString {
    let inherited =
        std::env::var_os("PATH").unwrap_or_else(|| "/usr/local/bin:/usr/bin:/bin".into());
    let outer_store = std::env::var_os(OUR_REGISTRY)
        .and(std::env::var_os(HOME))
        .map(|home| Path::new(&home).join("bin"));
    let roswell = std::env::var_os("ROSWELL_HOME")
        .map(PathBuf::from)
        .or_else(|| Some(std::env::home_dir()?.join(".roswell")));
    let mut folders: Vec<_> = std::env::split_paths(&inherited)
        .filter(|folder| Some(folder) != outer_store.as_ref())
        .collect();
    folders.insert(0, store.bin());
    folders.extend(
        roswell
            .map(|home| home.join("bin"))
            .filter(|bin| !folders.contains(bin)),
    );
    // A folder whose name holds the separator cannot be on the path at all.
    folders.retain(|folder| std::env::join_paths([folder]).is_ok());
    std::env::join_paths(folders).unwrap_or(inherited)
}
