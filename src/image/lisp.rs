//! The Lisps that make an image. Each leaves one message in a file, since its streams belong to the libraries.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};

use serde::Deserialize;
use serde_json::Value;

use super::inputs::{Marks, Reads};
use super::recipe::Recipe;
use super::request::Request;
use crate::base::{Error, Result, files};
use crate::compile::{listen, to_lisp};
use crate::lisp::Datum;
use crate::loader::arguments::SBCL_WITHOUT_INIT_FILE;
use crate::loader::guard::Guard;

pub const HINT: &str = "mend that, or set `QLOT_IMAGE=0` to skip the attempt";

pub struct Lisp<'a> {
    request: &'a Request<'a>,
    /// Removed when this is dropped.
    pub work: PathBuf,
}

pub struct Run {
    pub message: Message,
    /// Of a file that was written just before it started.
    pub began: Marks,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Message {
    Surveyed {
        recipe: Recipe,
        reads: Reads,
    },
    /// Something had to be compiled, so this Lisp is not like one that has only loaded.
    Compiled(serde::de::IgnoredAny),
    Unsafe(Vec<Obstacle>),
    Failed {
        library: Option<String>,
        words: String,
    },
    Saved(Reads),
}

#[derive(Deserialize)]
pub struct Obstacle {
    pub library: String,
    pub obstacle: String,
}

/// One of `loader::entry_points`.
type Script = fn(&Datum, &Datum) -> String;

impl Message {
    /// For one that ends the attempt.
    pub fn into_error(self, what: &str) -> Error {
        match self {
            Self::Failed { words, .. } => Error::new(words, HINT).context(what),
            _ => Error::new(what, HINT),
        }
    }
}

impl<'a> Lisp<'a> {
    /// Removes what a killed qlot has left in `work`.
    pub fn new(request: &'a Request<'a>, work: PathBuf) -> Result<Self> {
        files::remove(&work)?;
        Ok(Self { request, work })
    }

    /// With the init files that the user's command loads.
    pub fn run_as_users(&self, script: Script, arguments: Value) -> Result<Run> {
        let mut command = self.command(&self.request.start.init_options);
        command.arg("--non-interactive");
        self.run(command, script, arguments)
    }

    /// With no init file, and with the debugger as a user's Lisp has it.
    pub fn run_clean(&self, script: Script, arguments: Value) -> Result<Run> {
        self.run(self.command(&SBCL_WITHOUT_INIT_FILE), script, arguments)
    }

    /// Whether a Lisp comes up from `core`, which a full disk or a script in SBCL's place can prevent.
    pub fn starts_from(&self, core: &Path) -> Result<bool> {
        const STATUS: i32 = 42;
        let mut command = self.request.bare_command();
        command.arg("--core").arg(core);
        self.add_options(&mut command, &SBCL_WITHOUT_INIT_FILE);
        let exit = format!("(sb-ext:exit :code {STATUS} :abort t)");
        command.args(["--non-interactive", "--eval", &exit]);
        Ok(self.wait_for(command)?.code() == Some(STATUS))
    }

    fn command(&self, init_options: &[impl AsRef<OsStr>]) -> Command {
        let mut command = self.request.bare_command();
        self.add_options(&mut command, init_options);
        command
    }

    fn add_options(&self, command: &mut Command, init_options: &[impl AsRef<OsStr>]) {
        command.args(["--noinform", "--disable-ldb"]);
        command.args(&self.request.start.runtime_options);
        command.arg("--end-runtime-options").args(init_options);
    }

    fn run(&self, mut command: Command, script: Script, mut arguments: Value) -> Result<Run> {
        let (file, report) = (self.work.join("script.lisp"), self.work.join("report"));
        if let Some(fields) = arguments.as_object_mut() {
            fields.insert("report".to_owned(), files::slashed(&report).into());
        }
        let setup_file = Datum::string(files::slashed(self.request.store.setup_file()));
        files::remove(&self.work)?;
        let text = script(&setup_file, &to_lisp(&arguments));
        files::write_new(&file, text.as_bytes(), false)?;
        let began = Marks::of(&file);
        command.arg("--load").arg(&file);
        let status = self.wait_for(command)?;
        let mut message = None;
        if let Ok(report) = std::fs::File::open(report) {
            listen(report, |said| message = Some(said), |_| {});
        }
        let run = message.zip(began).filter(|_| status.success());
        run.map(|(message, began)| Run { message, began })
            .ok_or_else(|| Error::new(format!("the Lisp that makes it ended early, with {status}"), "check that the disk has room, and that SBCL starts; `QLOT_IMAGE=0` skips the attempt"))
    }

    fn wait_for(&self, mut command: Command) -> Result<ExitStatus> {
        command.stdin(Stdio::null()).stdout(Stdio::null());
        // A qlot that it starts would wait for ever for this one to finish.
        command.env("QLOT_IMAGE", "0");
        let mut lisp = command.spawn().map_err(|error| {
            let program = Path::new(command.get_program()).display();
            Error::new(format!("could not run `{program}`: {error}"), HINT)
        })?;
        let _guard = Guard::start(lisp.id(), &self.work);
        Ok(lisp.wait()?)
    }
}

impl Drop for Lisp<'_> {
    fn drop(&mut self) {
        let _ = files::remove(&self.work);
    }
}
