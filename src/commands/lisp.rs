//! The command line of a Lisp that works unattended.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use crate::base::{Error, Result, files};
use crate::loader::arguments;

pub struct Lisp {
    pub program: PathBuf,
    pub options: Vec<OsString>,
}

/// Whether the Lisp loads the user's init file.
#[derive(Clone, Copy)]
pub enum InitFile<'a> {
    Loaded,
    Skipped,
    /// The same for a command of an unknown name, which has turned out to start the Lisp with this name.
    SkippedAsIn(&'a str),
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
            program: program.into(),
            options: words.collect(),
        })
    }

    /// Whether `init_file` can be had with the options that qlot knows.
    pub fn can_start_with(&self, init_file: InitFile) -> bool {
        match init_file {
            InitFile::Loaded => true,
            InitFile::Skipped => arguments::without_init_file(&self.program).is_some(),
            InitFile::SkippedAsIn(name) => arguments::without_init_file(Path::new(name)).is_some(),
        }
    }

    /// All the arguments that have it load `script`.
    pub fn arguments(&self, script: &Path, init_file: InitFile) -> Vec<OsString> {
        let known_as = match init_file {
            InitFile::SkippedAsIn(name) => Path::new(name),
            InitFile::Loaded | InitFile::Skipped => &self.program,
        };
        // This must come first, which a script of another name may not allow.
        let no_banner = arguments::without_banner(&self.program);
        let mut words: Vec<_> = no_banner.iter().map(OsString::from).collect();
        words.extend(self.options.iter().cloned());
        if !matches!(init_file, InitFile::Loaded) {
            let options = arguments::without_init_file(known_as).unwrap_or_default();
            words.extend(options.iter().map(OsString::from));
        }
        words.extend(arguments::running(known_as, script));
        words
    }
}
