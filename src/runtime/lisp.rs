//! The command line of a Lisp that works unattended.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::kind::Kind;
use super::sbcl::InitFile;
use crate::base::{Error, Result, files};

#[derive(Clone, PartialEq)]
pub struct Lisp {
    pub program: PathBuf,
    pub options: Vec<OsString>,
    /// For a command of an unknown name, this may be what it has turned out to start.
    kind: Kind,
}

impl Lisp {
    /// From the value of `--lisp`.
    pub fn parse(written: &str) -> Result<Self> {
        let words = match Path::new(written).is_file() {
            true => Some(vec![written.to_owned()]),
            // On Windows a backslash is part of a path, and no escape.
            false => shlex::split(&files::slashed(written)),
        };
        let mut words = words.into_iter().flatten().map(OsString::from);
        let program = words.next().ok_or_else(|| {
            Error::new(
                format!("`{written}` is not a command"),
                "give `--lisp` a program and its options, as in `ros -L sbcl-bin`",
            )
        })?;
        Ok(Self {
            kind: Kind::of(program.as_ref()),
            program: program.into(),
            options: words.collect(),
        })
    }

    /// The same command, now that it is known to start the Lisp with this name.
    pub fn known_as(&self, name: &str) -> Self {
        Self {
            kind: Kind::of(name.as_ref()),
            ..self.clone()
        }
    }

    /// Whether `init_file` can be had with the options that qlot knows.
    pub fn can_start_with(&self, init_file: InitFile) -> bool {
        init_file == InitFile::Loaded || self.kind.options().no_init_file.is_some()
    }

    /// All the arguments that have it load `script`.
    pub fn arguments(&self, script: &Path, init_file: InitFile) -> Vec<OsString> {
        let options = self.kind.options();
        // This must come first, which a script of another name may not allow.
        let no_banner = Kind::of(&self.program).options().no_banner;
        let no_init_file = options
            .no_init_file
            .filter(|_| init_file == InitFile::Skipped);
        let mut words: Vec<_> = no_banner.iter().map(OsString::from).collect();
        words.extend(self.options.iter().cloned());
        words.extend(no_init_file.unwrap_or_default().iter().map(OsString::from));
        words.extend(options.unattended.iter().map(OsString::from));
        words.push(script.into());
        words
    }
}
