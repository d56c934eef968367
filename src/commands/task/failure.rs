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
    pub kind: Kind,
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
pub enum Kind {
    Compile,
    Load,
    Test,
    Save,
    MissingDependency,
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
    InitFile,
}

impl Failure {
    pub fn new(kind: Kind, goal: Option<&str>, place: Place, name: String) -> Self {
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
            ..Self::new(Kind::EarlyEnd, goal, place, String::new())
        }
    }

    pub fn suggest_among<'a>(&mut self, systems: impl Iterator<Item = &'a str>) {
        if let (Kind::UnknownSystem, [name]) = (self.kind, self.names.as_slice()) {
            self.near = near(name, systems).into_iter().map(str::to_owned).collect();
        }
    }

    pub fn error(&self) -> Error {
        let (names, place) = (quoted(&self.names, ", "), &self.place);
        let name = self.names.first().map_or("", String::as_str);
        let mend = "mend what the Lisp says above";
        let (message, hint) = match self.kind {
            Kind::Compile => (format!("could not compile {place}"), mend),
            Kind::Load => (format!("could not load {place}"), mend),
            Kind::Test => (format!("an error was signalled in {place}"), mend),
            Kind::Save => (
                format!("could not save the program that is defined in {place}"),
                mend,
            ),
            Kind::MissingDependency => (
                format!("a dependency of {place} is missing"),
                "correct its name, or give it a line in the qlfile with `qlot add`",
            ),
            Kind::UnknownSystem => (
                format!("there is no system {names} in the project or its libraries"),
                "give a name from one of the project's `defsystem` forms",
            ),
            Kind::EarlyEnd if place.system.is_none() => (
                "the Lisp ended before it had loaded anything".to_owned(),
                "see what it says above, and check `--lisp` and the Lisp's init file",
            ),
            Kind::EarlyEnd => (
                format!("the Lisp ended in {place}, before its work was done"),
                "if that code quits, have it return or signal an error instead",
            ),
            Kind::UnfinishedRun => (
                format!("{name} was stopped before it had run all the tests of {place}"),
                "do not hide errors around the call that runs the tests",
            ),
            Kind::NoCoverage => (
                format!("`--coverage` needs SBCL, and this Lisp is {name}"),
                "leave out `--coverage`, or pass `--lisp sbcl`",
            ),
            Kind::NoSystem => (
                "the project has no system to build".to_owned(),
                "define one in an `.asd` file, with `:entry-point` or for `--entry`",
            ),
            Kind::SeveralSystems => (
                format!("any of {names} could be the program"),
                "name one, as in `qlot build SYSTEM`",
            ),
            Kind::NoEntryPoint => (
                format!("there is no entry point in {names}"),
                "give the system an `:entry-point`, or pass `--entry PACKAGE:NAME`",
            ),
            Kind::BadEntryPoint => (
                format!("the entry point {names} does not exist"),
                "name a function in `:entry-point` or `--entry`, with `::` if it is not exported",
            ),
            Kind::NoPrograms => (
                format!("qlot cannot save a program with {name}"),
                "pass `--lisp sbcl` or `--lisp ecl`, or ship the source with `qlot bundle`",
            ),
            Kind::NoProgram => (
                format!("the build operation {names} writes no file"),
                "set `:build-operation` to \"program-op\", or pass `--entry PACKAGE:NAME`",
            ),
            Kind::NoCompression => (
                format!("this {name} cannot compress a program"),
                "leave out `--compress`, or use an SBCL that was built with `--with-sb-core-compression`",
            ),
            Kind::InitFile => (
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
