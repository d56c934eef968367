//! A program with all that it is to be started with.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::kind::Kind;
use crate::base::digest::Sha256;
use crate::base::{Error, child, files, platform};

#[derive(Clone)]
pub struct Invocation {
    /// As the user named it.
    pub program: PathBuf,
    /// Where that leads, unless the system is to look.
    pub(super) file: Option<PathBuf>,
    pub arguments: Vec<OsString>,
    /// How its environment differs from ours.
    pub(super) variables: Variables,
    /// Where it starts, if not in our current folder.
    pub(super) folder: Option<PathBuf>,
}

pub(super) type Variables = BTreeMap<&'static str, Option<OsString>>;

impl Invocation {
    pub fn kind(&self) -> Kind {
        Kind::of(&self.program)
    }

    pub fn with_arguments(&self, arguments: Vec<OsString>) -> Self {
        Self {
            arguments,
            ..self.clone()
        }
    }

    /// For SBCL.
    pub fn with_core(&self, core: &Path) -> Self {
        self.with_arguments([&["--core".into(), core.into()], &*self.arguments].concat())
    }

    pub fn started_in(mut self, folder: &Path) -> Self {
        if self.file.is_none() && self.program.components().count() > 1 {
            self.file = std::path::absolute(&self.program).ok();
        }
        self.set("PWD", folder);
        self.folder = Some(folder.to_owned());
        self
    }

    pub fn current_folder(&self) -> Option<PathBuf> {
        self.folder.clone().or_else(|| std::env::current_dir().ok())
    }

    pub fn set(&mut self, name: &'static str, value: impl AsRef<OsStr>) {
        self.variables.insert(name, Some(value.as_ref().to_owned()));
    }

    /// As the program will see it.
    pub fn variable(&self, name: &str) -> Option<OsString> {
        match self.variables.get(name) {
            Some(value) => value.clone(),
            None => child::inherited_variable(name),
        }
    }

    /// Of a variable's value, to be kept in its place.
    pub fn hash_of(&self, name: &str) -> Option<Sha256> {
        Some(Sha256::of(self.variable(name)?.as_encoded_bytes()))
    }

    /// With links resolved.
    pub fn program_file(&self) -> PathBuf {
        files::true_path(self.file.as_ref().unwrap_or(&self.program))
    }

    /// Signals and the exit status then need no forwarding. Returns only on failure.
    pub fn become_process(&self) -> Error {
        platform::end_if_stopped();
        self.not_started(&platform::become_command(&mut self.command()))
    }

    pub(super) fn command(&self) -> Command {
        let mut command = child::command(self.file.as_ref().unwrap_or(&self.program));
        platform::name_program(&mut command, &self.program);
        command.args(&self.arguments);
        if let Some(folder) = &self.folder {
            command.current_dir(folder);
        }
        for (name, value) in &self.variables {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
        command
    }

    pub(super) fn not_started(&self, error: &std::io::Error) -> Error {
        let hint = match error.kind() {
            ErrorKind::NotFound => "install it, or check its spelling and `PATH`",
            _ => "check that it is executable",
        };
        let program = self.program.display();
        Error::new(format!("could not run `{program}`: {error}"), hint)
    }
}
