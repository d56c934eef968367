//! Why a Lisp could not do its task.

use std::process::ExitStatus;

use serde::{Deserialize, Serialize};

use crate::base::Error;
use crate::base::suggest::{did_you_mean, near, quoted};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Place {
    pub system: Option<String>,
    /// From the project's root, if it lies below that.
    pub file: Option<String>,
    /// The innermost of the project's functions that was running.
    pub function: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Failure {
    pub kind: Cause,
    /// The system that was asked for. `place` may be in one that it depends on.
    #[serde(skip_serializing)]
    pub goal: Option<String>,
    #[serde(flatten)]
    pub place: Place,
    /// What `kind` is about: systems, a Lisp, an entry point or an operation.
    #[serde(skip_serializing)]
    pub names: Vec<String>,
    /// The project's systems that may have been meant by an unknown one.
    #[serde(skip)]
    near: Vec<String>,
    /// The Lisp's own.
    pub words: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    Compile,
    Load,
    Test,
    Save,
    MissingDependency,
    OtherCopy,
    UnknownSystem,
    EarlyEnd,
    UnfinishedRun,
    NoCoverage,
    NoSystem,
    SeveralSystems,
    NoEntryPoint,
    BadEntryPoint,
    NoPrograms,
    NoProgram,
    NoCompression,
    NoFolder,
    EntryArguments,
    Secret,
    Variable,
    Environment,
    InitFile,
}

impl Failure {
    pub fn new(kind: Cause, goal: Option<&str>, place: Place, name: String) -> Self {
        Self {
            kind,
            goal: goal.map(str::to_owned),
            place,
            names: vec![name],
            near: Vec::new(),
            words: String::new(),
        }
    }

    pub fn early_end(goal: Option<&str>, place: Place, status: ExitStatus) -> Self {
        Self {
            words: status.to_string(),
            ..Self::new(Cause::EarlyEnd, goal, place, String::new())
        }
    }

    pub fn suggest_among<'a>(&mut self, systems: impl Iterator<Item = &'a str>) {
        if let (Cause::UnknownSystem, [name]) = (self.kind, self.names.as_slice()) {
            self.near = near(name, systems).into_iter().map(str::to_owned).collect();
        }
    }

    /// Its words without empty lines, and without the remarks that did not keep a file from compiling.
    pub fn telling_lines(&self) -> Vec<&str> {
        let lines = self.words.lines().map(str::trim_end);
        let lines: Vec<_> = lines
            .filter(|line| !line.trim_matches([';', ' ']).is_empty())
            .collect();
        let mut remarks: Vec<Vec<&str>> = Vec::new();
        let mut has_message = true;
        for line in &lines {
            // SBCL shows a form, and then each of its messages about it.
            let starts_form = ["; file: ", "; in: ", ";     ("]
                .iter()
                .any(|start| line.starts_with(start));
            let starts_message = line.starts_with("; caught ");
            if remarks.is_empty() || (has_message && (starts_form || starts_message)) {
                remarks.push(Vec::new());
                has_message = false;
            }
            has_message |= starts_message;
            if let Some(remark) = remarks.last_mut() {
                remark.push(line);
            }
        }
        let is_fatal = |line: &&str| ["; caught ERROR:", "; caught WARNING:"].contains(line);
        remarks.retain(|remark| remark.iter().any(is_fatal));
        if remarks.is_empty() {
            lines
        } else {
            remarks.concat()
        }
    }

    pub fn error(&self) -> Error {
        let (names, place) = (quoted(&self.names, ", "), &self.place);
        let name = self.names.first().map_or("", String::as_str);
        let mend = "mend what the Lisp says above";
        let (message, hint) = match self.kind {
            Cause::Compile => (format!("could not compile {place}"), mend),
            Cause::Load => (format!("could not load {place}"), mend),
            Cause::Test => (format!("an error was signalled in {place}"), mend),
            Cause::Save => (
                format!("could not save the program that is defined in {place}"),
                mend,
            ),
            Cause::MissingDependency => (
                format!("a dependency of {place} is missing"),
                "correct its name, or give it a line in the qlfile with `qlot add`",
            ),
            Cause::OtherCopy => (
                format!("{names} is pinned, but ASDF has loaded another copy, {place}"),
                "keep that copy out of your init file, `CL_SOURCE_REGISTRY` and `local-projects`, or leave out `--locked`",
            ),
            Cause::UnknownSystem => (
                format!("there is no system {names} in the project or its libraries"),
                "give a name from one of the project's `defsystem` forms",
            ),
            Cause::EarlyEnd if place.system.is_none() => (
                "the Lisp ended before it had loaded anything".to_owned(),
                "see what it says above, and check `--lisp` and the Lisp's init file",
            ),
            Cause::EarlyEnd => (
                format!("the Lisp ended in {place}, before its work was done"),
                "if that code quits, have it return or signal an error instead",
            ),
            Cause::UnfinishedRun => (
                format!("{name} was stopped before it had run all the tests of {place}"),
                "do not hide errors around the call that runs the tests",
            ),
            Cause::NoCoverage => (
                format!("`--coverage` needs SBCL, and this Lisp is {name}"),
                "leave out `--coverage`, or pass `--lisp sbcl`",
            ),
            Cause::NoSystem => (
                "the project has no system to build".to_owned(),
                "define one in an `.asd` file, with `:entry-point` or for `--entry`",
            ),
            Cause::SeveralSystems => (
                format!("any of {names} could be the program"),
                "name one, as in `qlot build SYSTEM`",
            ),
            Cause::NoEntryPoint => (
                format!("there is no entry point in {names}"),
                "give the system an `:entry-point`, or pass `--entry PACKAGE:NAME`",
            ),
            Cause::BadEntryPoint => (
                format!("the entry point {names} does not exist"),
                "name a function in `:entry-point` or `--entry`, with `::` if it is not exported",
            ),
            Cause::NoPrograms => (
                format!("qlot cannot save a program with {name}"),
                "pass `--lisp sbcl` or `--lisp ecl`, or ship the source with `qlot bundle`",
            ),
            Cause::NoProgram => (
                format!("the build operation {names} writes no file"),
                "set `:build-operation` to \"program-op\", or pass `--entry PACKAGE:NAME`",
            ),
            Cause::NoCompression => (
                format!("this {name} cannot compress a program"),
                "leave out `--compress`, or use an SBCL that was built with `--with-sb-core-compression`",
            ),
            Cause::NoFolder => (
                format!("qlot cannot move a program's files with {name}"),
                "leave out `--folder`, or build with SBCL on Linux or macOS",
            ),
            Cause::EntryArguments => (
                format!("the entry point {names} needs an argument, and would get none"),
                "remove its parameters, and have it call `(uiop:command-line-arguments)`",
            ),
            Cause::Secret => (
                format!(
                    "loading {place} draws a random number, which every copy of the program would share"
                ),
                "draw it in the entry point, or if it is no secret, add the system to `build-secrets` in `qlot.toml`",
            ),
            Cause::Variable => (
                format!("loading {place} reads {names}, so the program would hold your value"),
                "read it in the entry point, unset it, or if it is no secret, add it to `build-variables` in `qlot.toml`",
            ),
            Cause::Environment => (
                format!(
                    "loading {place} reads the whole environment, so the program may hold yours"
                ),
                "read it in the entry point, or if none of it is kept, add the system to `build-secrets` in `qlot.toml`",
            ),
            Cause::InitFile => (
                format!("qlot cannot keep the init file of {names} out of the program"),
                "pass `--lisp sbcl`, or run `asdf:make` yourself under `qlot exec`",
            ),
        };
        match Vec::from_iter(self.near.iter().map(String::as_str)).as_slice() {
            [] => Error::new(message, hint),
            near => Error::new(message, did_you_mean(near)),
        }
    }
}

impl std::fmt::Display for Place {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if let Some(function) = &self.function {
            write!(f, "`{function}` in ")?;
        }
        match (&self.file, &self.system) {
            (Some(file), Some(system)) => write!(f, "`{file}` of the system `{system}`"),
            (Some(file), None) => write!(f, "`{file}`"),
            (None, Some(system)) => write!(f, "the system `{system}`"),
            (None, None) => write!(f, "the project"),
        }
    }
}
