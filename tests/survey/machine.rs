//! A scratch home with its checkouts, and the commands that run there.

use std::fmt::Write as _;
use std::io::{Error, Result, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use etcetera::BaseStrategy;
use tempfile::{NamedTempFile, TempDir};

use crate::options::Options;
use crate::process::{self, Timed};

/// The system of each checkout, which depends on those under trial.
const ROOT: &str = "qlot-survey-root";

/// These would lead out of the scratch home, or change what is measured.
const UNSET: [&str; 11] = [
    "ASDF_OUTPUT_TRANSLATIONS",
    "CL_SOURCE_REGISTRY",
    "QLOT_CACHE_DIRECTORY",
    "QLOT_FROZEN",
    "QLOT_LOCKED",
    "QLOT_NO_CACHE",
    "QLOT_REQUIRE_SUMS",
    "QLOT_SIGNING_KEY",
    "XDG_CACHE_HOME",
    "XDG_DATA_HOME",
    "XDG_STATE_HOME",
];

/// A team's cache or an image would hide the compiling.
const SET: [(&str, &str); 5] = [
    ("QLOT_IMAGE", "off"),
    ("QLOT_LINK_MODE", "copy"),
    ("QLOT_NO_TERMINAL", "1"),
    ("QLOT_REMOTE_CACHE", "off"),
    ("QLOT_STORE_DIR", ".qlot"),
];

#[derive(Clone, Copy)]
pub enum Side {
    Asdf,
    Qlot,
}

/// What all machines of a survey have in common.
pub struct Site {
    scratch: TempDir,
    qlot: PathBuf,
    lisp: Vec<String>,
    timeout: Duration,
}

impl Site {
    pub fn new(options: &Options) -> Result<Self> {
        // Lisp reports true names.
        let temporary = fs_err::canonicalize(std::env::temp_dir())?;
        let site = Self {
            scratch: TempDir::with_prefix_in("qlot-survey-", temporary)?,
            qlot: options.qlot()?,
            lisp: options.lisp_words()?,
            timeout: Duration::from_secs(options.timeout.get().into()),
        };
        fs_err::create_dir(site.path("config"))?;
        fs_err::create_dir(site.path("home"))?;
        // The user's mirrors apply, but not their settings of ASDF.
        if let Ok(folders) = etcetera::choose_base_strategy() {
            fs_err::os::unix::fs::symlink(
                folders.config_dir().join("qlot"),
                site.path("config/qlot"),
            )?;
        }
        Ok(site)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    pub fn new_log(&self) -> Result<NamedTempFile> {
        tempfile::Builder::new()
            .append(true)
            .tempfile_in(self.scratch.path())
    }
}

pub struct Machine<'a> {
    site: &'a Site,
    side: Side,
    log: &'a NamedTempFile,
    root: TempDir,
}

impl<'a> Machine<'a> {
    pub fn new(site: &'a Site, side: Side, log: &'a NamedTempFile) -> Result<Self> {
        let root = TempDir::with_prefix_in("machine-", site.scratch.path())?;
        fs_err::create_dir(root.path().join("tmp"))?;
        copy_folder(&site.path("home"), &root.path().join("home"))?;
        Ok(Self {
            site,
            side,
            log,
            root,
        })
    }

    pub fn root(&self) -> &Path {
        self.root.path()
    }

    /// Makes every later machine start with a copy of this one's home.
    pub fn pass_home_on(self) -> Result<()> {
        fs_err::remove_dir_all(self.site.path("home"))?;
        fs_err::rename(self.root().join("home"), self.site.path("home"))
    }

    /// A new project with the files of `template`, which needs `systems`.
    pub fn checkout(&self, template: &Path, systems: &[String]) -> Result<PathBuf> {
        let checkout = TempDir::with_prefix_in("checkout-", self.root())?.keep();
        copy_folder(template, &checkout)?;
        let definition = format!(
            "(defsystem \"{ROOT}\" :depends-on ({}))\n",
            lisp_strings(systems)
        );
        fs_err::write(checkout.join(format!("{ROOT}.asd")), definition)?;
        Ok(checkout)
    }

    /// Installs share a cache, so that the dist's host serves each archive once.
    pub fn install(&self, checkout: &Path) -> Result<Timed> {
        let mut command = self.qlot(checkout, &["install"])?;
        self.run(command.env("QLOT_CACHE_DIRECTORY", self.site.path("downloads")))
    }

    pub fn load(&self, checkout: &Path) -> Result<Timed> {
        let (timed, loaded) = self.load_each(checkout, &[ROOT.to_owned()])?;
        Ok(timed.and_then(|seconds| match loaded {
            0 => Err("the Lisp quit".to_owned()),
            _ => Ok(seconds),
        }))
    }

    /// Loads `systems` in one Lisp, and counts those before the first failure. A library may exit with status 0.
    pub fn load_each(&self, checkout: &Path, systems: &[String]) -> Result<(Timed, usize)> {
        let tally = self.root().join("tally");
        fs_err::write(&tally, "")?;
        let form = format!(
            "(let ((tally (uiop:parse-native-namestring (uiop:getenv \"SURVEY_TALLY\")))) \
             (dolist (system '({})) (asdf:load-system system) \
             (with-open-file (out tally :direction :output :if-exists :append) (terpri out))))",
            lisp_strings(systems)
        );
        let mut command = self.qlot(checkout, &["exec"])?;
        command
            .args(&self.site.lisp)
            .args(["--non-interactive", "--eval", &form]);
        let timed = self.run(command.env("SURVEY_TALLY", &tally))?;
        Ok((timed, fs_err::read(tally)?.len()))
    }

    /// The report of a command, which it prints even if it fails.
    pub fn report(&self, checkout: &Path, arguments: &[&str]) -> Result<(Timed, Vec<u8>)> {
        let output = NamedTempFile::new_in(self.root())?;
        let mut command = self.qlot(checkout, arguments)?;
        let timed = self.run(command.arg("--json").stdout(output.reopen()?))?;
        Ok((timed, fs_err::read(output.path())?))
    }

    pub fn note(&self, bytes: &[u8]) -> Result<()> {
        self.log.as_file().write_all(bytes)
    }

    fn qlot(&self, checkout: &Path, arguments: &[&str]) -> Result<Command> {
        let mut command = Command::new(&self.site.qlot);
        for name in UNSET {
            command.env_remove(name);
        }
        let lisp =
            shlex::try_join(self.site.lisp.iter().map(String::as_str)).map_err(Error::other)?;
        command
            .args(arguments)
            .current_dir(checkout)
            .envs(SET)
            .env("HOME", self.root().join("home"))
            .env("TMPDIR", self.root().join("tmp"))
            .env("XDG_CONFIG_HOME", self.site.path("config"))
            .env("QLOT_COMPILE", self.switch())
            .env("QLOT_LISP", lisp)
            .stdout(self.log.as_file().try_clone()?)
            .stderr(self.log.as_file().try_clone()?);
        Ok(command)
    }

    fn switch(&self) -> &'static str {
        match self.side {
            Side::Asdf => "off",
            Side::Qlot => "on",
        }
    }

    fn run(&self, command: &mut Command) -> Result<Timed> {
        let mut heading = format!("\n$ QLOT_COMPILE={} qlot", self.switch());
        for argument in command.get_args() {
            let _ = write!(heading, " {}", argument.display());
        }
        self.note((heading + "\n").as_bytes())?;
        let timed = process::run(command, self.site.timeout)?;
        let ending = match &timed {
            Ok(seconds) => format!("\n[{seconds:.2} s]\n"),
            Err(failure) => format!("\n[{failure}]\n"),
        };
        self.note(ending.as_bytes())?;
        Ok(timed)
    }
}

/// For a failure that ends the survey, and so has no log to keep.
pub fn error_with_log(words: &str, log: &NamedTempFile) -> Error {
    let bytes = fs_err::read(log.path()).unwrap_or_default();
    let end = &bytes[bytes.len().saturating_sub(4000)..];
    Error::other(format!(
        "{words}\n{}",
        String::from_utf8_lossy(end).trim_end()
    ))
}

fn lisp_strings(names: &[String]) -> String {
    let quoted = |name: &String| format!("\"{}\"", name.replace('\\', r"\\").replace('"', "\\\""));
    Vec::from_iter(names.iter().map(quoted)).join(" ")
}

pub fn copy_folder(from: &Path, to: &Path) -> Result<()> {
    fs_err::create_dir_all(to)?;
    for entry in fs_err::read_dir(from)? {
        let entry = entry?;
        let (kind, target) = (entry.file_type()?, to.join(entry.file_name()));
        if kind.is_dir() {
            copy_folder(&entry.path(), &target)?;
        } else if kind.is_file() {
            fs_err::copy(entry.path(), target)?;
        }
    }
    Ok(())
}
