//! The command line.

use std::io::{Error, Result};
use std::num::{NonZeroU32, NonZeroUsize};
use std::path::PathBuf;

use clap::Parser;

/// Sets qlot against ASDF alone on the systems of a dist. Mirrors come from your own qlot.toml.
///
/// This runs the libraries' code. It exits with 1 if qlot is worse in more than time, and with 2 if it cannot run.
#[derive(Parser)]
#[command(name = "survey")]
pub struct Options {
    /// The systems to survey [default: all of the dist]
    #[arg(value_name = "SYSTEM")]
    systems: Vec<String>,
    /// Also survey the systems in this file, one on a line
    #[arg(long, value_name = "FILE")]
    from: Option<PathBuf>,
    /// The qlot to survey
    #[arg(long, value_name = "PATH", default_value = "qlot")]
    qlot: PathBuf,
    /// The dist to survey [default: Quicklisp]
    #[arg(long, value_name = "URL")]
    pub dist: Option<url::Url>,
    /// The SBCL to start, with any options
    #[arg(long, value_name = "COMMAND", default_value = "sbcl")]
    lisp: String,
    /// Survey this many systems as one project, and one by one only where that fails
    #[arg(long, value_name = "N", default_value = "1")]
    pub together: NonZeroUsize,
    /// How many trials run at once. More than one disturbs the timings
    #[arg(long, value_name = "N", default_value = "1")]
    pub jobs: NonZeroUsize,
    /// How long each command may take
    #[arg(long, value_name = "SECONDS", default_value = "900")]
    pub timeout: NonZeroU32,
    /// Add a line of JSON to this file for each system, and skip those that it has
    #[arg(long, value_name = "FILE", default_value = "survey.jsonl")]
    pub results: PathBuf,
    /// Keep the output of each trial with a failure in this folder
    #[arg(long, value_name = "DIR")]
    pub logs: Option<PathBuf>,
}

impl Options {
    /// `None` asks for the whole dist, which an empty file must not.
    pub fn named_systems(&self) -> Result<Option<Vec<String>>> {
        let mut names = self.systems.clone();
        if let Some(file) = &self.from {
            let text = fs_err::read_to_string(file)?;
            let lines = text.lines().filter_map(|line| line.split('#').next());
            names.extend(lines.flat_map(str::split_whitespace).map(String::from));
            if names.is_empty() {
                return Err(Error::other(format!(
                    "`{}` names no system",
                    file.display()
                )));
            }
        }
        Ok((!names.is_empty()).then_some(names))
    }

    /// Commands run in other folders, so only a bare name may stay relative.
    pub fn qlot(&self) -> Result<PathBuf> {
        match self.qlot.components().count() {
            1 => Ok(self.qlot.clone()),
            _ => std::path::absolute(&self.qlot),
        }
    }

    pub fn lisp_words(&self) -> Result<Vec<String>> {
        let words = shlex::split(&self.lisp).filter(|words| !words.is_empty());
        let mut words =
            words.ok_or_else(|| Error::other(format!("`{}` is no command", self.lisp)))?;
        if let Some(program) = words.first_mut().filter(|program| program.contains('/')) {
            *program = std::path::absolute(&*program)?.display().to_string();
        }
        Ok(words)
    }
}
