//! SBCL's command line.

use std::ffi::OsString;

const RUNTIME_FLAGS: [&str; 8] = [
    "--noinform",
    "--help",
    "--version",
    "--disable-ldb",
    "--lose-on-corruption",
    "--merge-core-pages",
    "--no-merge-core-pages",
    "--debug-environment",
];
const RUNTIME_OPTIONS: [&str; 4] = [
    "--core",
    "--dynamic-space-size",
    "--control-stack-size",
    "--tls-limit",
];
/// What `--script` means to SBCL's runtime, which no longer sees it once `--load` comes first.
const SCRIPT_IMPLIES: [&str; 4] = [
    "--noinform",
    "--disable-ldb",
    "--lose-on-corruption",
    "--end-runtime-options",
];

pub(super) const NO_INIT_FILE: [&str; 2] = ["--no-sysinit", "--no-userinit"];

/// Whether the Lisp loads the user's init file.
#[derive(Clone, Copy, PartialEq)]
pub enum InitFile {
    Loaded,
    Skipped,
}

/// What a command line for SBCL says of how it starts.
#[derive(Debug, Default, PartialEq)]
pub struct SbclStart {
    /// Such as the size of the heap.
    runtime_options: Vec<OsString>,
    /// Those that choose or skip an init file.
    pub init_options: Vec<OsString>,
    pub names_a_core: bool,
    /// It prints its help or its version, and exits.
    pub only_informs: bool,
}

impl SbclStart {
    pub fn of(arguments: &[OsString]) -> Self {
        let (mut start, mut words) = (Self::default(), arguments.iter());
        while let Some(word) = words.next() {
            let mut with_value = || [word].into_iter().chain(words.next()).cloned();
            match word.to_str().unwrap_or_default() {
                "--help" | "--version" => start.only_informs = true,
                "--core" => start.names_a_core = with_value().count() > 0,
                name if RUNTIME_OPTIONS.contains(&name) => {
                    start.runtime_options.extend(with_value())
                }
                name if RUNTIME_FLAGS.contains(&name) => {}
                "--sysinit" | "--userinit" => start.init_options.extend(with_value()),
                "--no-sysinit" | "--no-userinit" => start.init_options.push(word.clone()),
                "--eval" | "--load" => drop(words.next()),
                "--end-runtime-options"
                | "--noprint"
                | "--disable-debugger"
                | "--quit"
                | "--non-interactive" => {}
                "--script" => {
                    start.init_options = NO_INIT_FILE.map(OsString::from).into();
                    break;
                }
                _ => break,
            }
        }
        start
    }

    /// Options for another SBCL with the same heap and stack, which ends rather than wait in its own debugger.
    pub fn options(&self, init_file: InitFile) -> Vec<OsString> {
        let mut words = Vec::from(["--noinform", "--disable-ldb"].map(OsString::from));
        words.extend(self.runtime_options.iter().cloned());
        words.push("--end-runtime-options".into());
        match init_file {
            InitFile::Loaded => words.extend(self.init_options.iter().cloned()),
            InitFile::Skipped => words.extend(NO_INIT_FILE.map(OsString::from)),
        }
        words
    }
}

/// Where the runtime's options end, and those that must be spelled out before a `--load` there.
pub(super) fn place_for_load(arguments: &[OsString]) -> (usize, &'static [&'static str]) {
    let end = count_leading(arguments, |option| match option {
        _ if RUNTIME_OPTIONS.contains(&option) => 2,
        _ => usize::from(RUNTIME_FLAGS.contains(&option)),
    });
    match arguments.get(end).and_then(|word| word.to_str()) {
        Some("--script") => (end, &SCRIPT_IMPLIES),
        Some("--end-runtime-options") => (end + 1, &[]),
        _ => (end, &[]),
    }
}

/// The words at the start that belong to options. `width` says how many an option has, or 0 for any other word.
pub(super) fn count_leading(arguments: &[OsString], width: impl Fn(&str) -> usize) -> usize {
    let mut count = 0;
    while let Some(more @ 1..) = arguments
        .get(count)
        .and_then(|word| word.to_str())
        .map(&width)
    {
        count += more;
    }
    count
}
