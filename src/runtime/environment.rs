//! The variables that show a program the project's libraries.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use super::invocation::{Invocation, Variables};
use super::kind::Kind;
use crate::base::{Error, Result};
use crate::loader::{LOADER, SETUP};
use crate::project::Project;
use crate::project::settings::{LockMode, Settings};
use crate::store::Store;
use crate::store::libraries::Libraries;

pub const COMPILE_SWITCH: &str = "QLOT_COMPILE";
const REGISTRY: &str = "CL_SOURCE_REGISTRY";
/// What we set [`REGISTRY`] to, and what it was before. With both, a nested `exec` or the loader can take ours out again.
const OUR_REGISTRY: &str = "QLOT_SOURCE_REGISTRY";
const USERS_REGISTRY: &str = "QLOT_USER_SOURCE_REGISTRY";
/// The fetched SBCL that we have put on `PATH`, so that a nested `exec` can take it out again.
const OUR_SBCL: &str = "QLOT_SBCL";
const HOME: &str = "QUICKLISP_HOME";

/// Those that SBCL, ASDF or the C library read for a library, where no hook sees it.
pub const VARIABLES_OF_ANY_LOAD: [&str; 13] = [
    "HOME",
    "LANG",
    "LC_ALL",
    "LC_CTYPE",
    "TZ",
    "LD_LIBRARY_PATH",
    "DYLD_LIBRARY_PATH",
    "SBCL_HOME",
    "XDG_CACHE_HOME",
    "XDG_CONFIG_HOME",
    "ASDF_OUTPUT_TRANSLATIONS",
    "QLOT_COMPILE",
    "QUICKLISP_HOME",
];

#[derive(Clone, PartialEq)]
pub struct Environment {
    variables: Variables,
    /// `PATH` without the store's own `sbcl`.
    programs: OsString,
    setup_file: PathBuf,
    fetched_sbcl: Option<PathBuf>,
}

impl Environment {
    /// `own_files` are the project's Lisp files.
    pub fn new(
        project: &Project,
        store: &Store,
        libraries: &Libraries,
        own_files: Vec<PathBuf>,
    ) -> Result<Self> {
        let users = if project.settings.stands_alone {
            String::new()
        } else {
            users_registry()
        };
        let registry = (libraries.places(store)).source_registry(project, own_files, &users)?;
        let mut environment = Self {
            variables: Variables::from([(OUR_SBCL, None)]),
            programs: OsString::new(),
            setup_file: store.setup_file(),
            fetched_sbcl: None,
        };
        environment.set_path(program_folders(store));
        environment.set(HOME, store.path.join(""));
        environment.set(REGISTRY, &registry);
        environment.set(OUR_REGISTRY, &registry);
        environment.set(USERS_REGISTRY, users);
        if let Ok(qlot) = std::env::current_exe() {
            environment.set("QLOT_EXECUTABLE", qlot);
        }
        if !project.settings.compile.is_on {
            environment.set(COMPILE_SWITCH, "off");
        }
        Ok(environment)
    }

    /// Makes `sbcl` mean `program`, a build that qlot has fetched.
    pub fn with_sbcl(mut self, program: PathBuf) -> Self {
        let mut folders: Vec<_> = std::env::split_paths(&self.programs).collect();
        folders.insert(0, program.with_file_name("").components().collect());
        self.set(OUR_SBCL, &program);
        // Another build's value kills it, and even its own lets an `sbcl.core` in the current folder win.
        self.variables.insert("SBCL_HOME", None);
        self.fetched_sbcl = Some(program);
        self.set_path(folders);
        self
    }

    fn set_path(&mut self, mut folders: Vec<PathBuf>) {
        self.programs = joined(&folders);
        // A Makefile's Lisp gets the loader too. Without an SBCL, nothing should seem to be one.
        if cfg!(unix) && self.find("sbcl".as_ref()).is_some() {
            let after_bin = usize::from(self.fetched_sbcl.is_none());
            folders.insert(after_bin, self.setup_file.with_file_name(LOADER));
        }
        self.set("PATH", joined(&folders));
    }

    /// For a Lisp that starts qlot again, to compile and to fetch, and must pass on this command's flags.
    pub fn with_settings(mut self, settings: &Settings) -> Self {
        match &settings.cache {
            Some(folder) => {
                self.set("QLOT_CACHE_DIRECTORY", folder);
                self.variables.insert("QLOT_NO_CACHE", None);
            }
            None => self.set("QLOT_NO_CACHE", "1"),
        }
        if settings.network.offline {
            self.set("QLOT_OFFLINE", "1");
        }
        if settings.lock_mode != LockMode::Free {
            self.set("QLOT_LOCKED", "1");
        }
        if settings.requires_sums {
            self.set("QLOT_REQUIRE_SUMS", "1");
        }
        if let Some(jobs) = settings.compile.jobs {
            self.set("QLOT_COMPILE_JOBS", jobs.to_string());
        }
        self
    }

    pub fn set(&mut self, name: &'static str, value: impl AsRef<OsStr>) {
        self.variables.insert(name, Some(value.as_ref().to_owned()));
    }

    /// The file that a command means.
    pub fn find(&self, program: &Path) -> Option<PathBuf> {
        which::which_in(program, Some(&self.programs), std::env::current_dir().ok()?).ok()
    }

    /// A Lisp also gets the option that loads the loader.
    pub fn invoke(&self, program: &Path, arguments: &[OsString]) -> Invocation {
        let kind = Kind::of(program);
        // A fetched one finds its core only from an absolute name.
        let fetched = self.fetched_sbcl.as_deref().filter(|_| program == "sbcl");
        let program = fetched.unwrap_or(program);
        // Left to itself, Windows would find only a `.exe`.
        let is_ours_to_find = cfg!(windows) || kind == Kind::Sbcl;
        Invocation {
            program: program.to_owned(),
            file: is_ours_to_find.then(|| self.find(program)).flatten(),
            arguments: kind.with_setup(arguments, &self.setup_file),
            variables: self.variables.clone(),
            folder: None,
        }
    }
}

/// Leaves the variables that show a project as they were, so that the programs which a script starts see the user's.
pub fn without_project(mut invocation: Invocation) -> Invocation {
    let showing = [
        "PATH",
        HOME,
        REGISTRY,
        OUR_REGISTRY,
        USERS_REGISTRY,
        OUR_SBCL,
        "QLOT_LOCKED",
    ];
    invocation
        .variables
        .retain(|name, _| !showing.contains(name));
    invocation
}

/// What the `sbcl` in the folder `loader` of a store stands for.
pub fn sbcl_with_loader(loader: &Path, arguments: &[OsString]) -> Result<Invocation> {
    let mut folders = Vec::from_iter(std::env::split_paths(&inherited_path()));
    folders.retain(|folder| !is_loader(folder));
    let setup_file = loader.with_file_name(SETUP);
    // A script in SBCL's place may call `sbcl` in turn.
    let has_loader = arguments.iter().any(|word| word == &setup_file);
    let environment = Environment {
        variables: Variables::new(),
        programs: joined(&folders),
        setup_file,
        fetched_sbcl: std::env::var_os(OUR_SBCL).map(PathBuf::from),
    };
    let invocation = environment.invoke("sbcl".as_ref(), arguments);
    match &invocation.file {
        None => Err(Error::new(
            "there is no SBCL on `PATH`",
            "install it, or check `PATH`",
        )),
        Some(_) if has_loader => Ok(invocation.with_arguments(arguments.to_vec())),
        Some(_) => Ok(invocation),
    }
}

/// The SBCL that the machine has, apart from any that an outer `exec` has brought.
pub(super) fn machines_sbcl(store: &Store) -> Option<PathBuf> {
    let path = joined(&program_folders(store));
    which::which_in("sbcl", Some(path), std::env::current_dir().ok()?).ok()
}

fn is_loader(folder: &Path) -> bool {
    folder.ends_with(LOADER) && folder.with_file_name(SETUP).exists()
}

fn users_registry() -> String {
    let variable = |name| std::env::var(name).unwrap_or_default();
    match variable(OUR_REGISTRY) {
        ours if ours.is_empty() => variable(REGISTRY),
        ours => variable(REGISTRY).replacen(&ours, &variable(USERS_REGISTRY), 1),
    }
}

fn inherited_path() -> OsString {
    std::env::var_os("PATH").unwrap_or_else(|| "/usr/local/bin:/usr/bin:/bin".into())
}

/// Roswell's folder goes last, because it may hold the Lisp Qlot.
fn program_folders(store: &Store) -> Vec<PathBuf> {
    let outer_store = std::env::var_os(OUR_REGISTRY)
        .and(std::env::var_os(HOME))
        .map(|home| Path::new(&home).join("bin"));
    let outer_sbcl = std::env::var_os(OUR_SBCL).map(PathBuf::from);
    let outer_lisp = outer_sbcl.as_deref().and_then(Path::parent);
    let roswell = std::env::var_os("ROSWELL_HOME")
        .map(PathBuf::from)
        .or_else(|| Some(std::env::home_dir()?.join(".roswell")));
    let mut folders: Vec<_> = std::env::split_paths(&inherited_path())
        .filter(|folder| Some(folder) != outer_store.as_ref() && !is_loader(folder))
        .filter(|folder| Some(&**folder) != outer_lisp)
        .collect();
    folders.insert(0, store.bin());
    let roswells = roswell.map(|home| home.join("bin"));
    folders.extend(roswells.filter(|bin| !folders.contains(bin)));
    folders
}

/// A folder whose name holds the separator cannot be on the path at all.
fn joined(folders: &[PathBuf]) -> OsString {
    let can_be_listed = |folder: &&PathBuf| std::env::join_paths([folder]).is_ok();
    std::env::join_paths(folders.iter().filter(can_be_listed)).unwrap_or_default()
}
