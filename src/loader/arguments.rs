//! Each Lisp's options, and where it wants the one that loads the store's `setup.lisp`.

use std::ffi::OsString;
use std::path::Path;

const SBCL_RUNTIME_FLAGS: [&str; 8] = [
    "--noinform",
    "--help",
    "--version",
    "--disable-ldb",
    "--lose-on-corruption",
    "--merge-core-pages",
    "--no-merge-core-pages",
    "--debug-environment",
];
const SBCL_RUNTIME_OPTIONS: [&str; 4] = [
    "--core",
    "--dynamic-space-size",
    "--control-stack-size",
    "--tls-limit",
];
/// What `--script` means to SBCL's runtime, which no longer sees it once `--load` comes first.
const SBCL_SCRIPT_IMPLIES: [&str; 4] = [
    "--noinform",
    "--disable-ldb",
    "--lose-on-corruption",
    "--end-runtime-options",
];

pub const SBCL_WITHOUT_INIT_FILE: [&str; 2] = ["--no-sysinit", "--no-userinit"];

/// CCL's script, and its kernel for each system and processor. Most also come with `64` at the end.
const CCL_PROGRAMS: [&str; 13] = [
    "ccl", "lx86cl", "dx86cl", "fx86cl", "sx86cl", "wx86cl", "armcl", "darmcl", "aarmcl",
    "arm64cl", "darm64cl", "ppccl", "dppccl",
];

/// What a command line for SBCL says of how it starts.
#[derive(Debug, Default, PartialEq)]
pub struct SbclStart {
    /// Such as the size of the heap.
    pub runtime_options: Vec<OsString>,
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
                name if SBCL_RUNTIME_OPTIONS.contains(&name) => {
                    start.runtime_options.extend(with_value())
                }
                name if SBCL_RUNTIME_FLAGS.contains(&name) => {}
                "--sysinit" | "--userinit" => start.init_options.extend(with_value()),
                "--no-sysinit" | "--no-userinit" => start.init_options.push(word.clone()),
                "--eval" | "--load" => drop(words.next()),
                "--end-runtime-options"
                | "--noprint"
                | "--disable-debugger"
                | "--quit"
                | "--non-interactive" => {}
                "--script" => {
                    start.init_options = SBCL_WITHOUT_INIT_FILE.map(OsString::from).into();
                    break;
                }
                _ => break,
            }
        }
        start
    }
}

pub fn is_sbcl(program: &Path) -> bool {
    name_of(program) == "sbcl"
}

pub fn with_setup(program: &Path, arguments: &[OsString], setup: &Path) -> Vec<OsString> {
    let word = |index: usize| {
        arguments
            .get(index)
            .map(|argument| argument.to_string_lossy().into_owned())
            .unwrap_or_default()
    };
    let leading = |width: &dyn Fn(&str) -> usize| {
        std::iter::successors(Some(0), |&at| {
            Some(at + width(&word(at))).filter(|next| *next > at)
        })
        .last()
        .unwrap_or(0)
    };
    let (position, options): (usize, Vec<&str>) = match name_of(program).as_str() {
        "sbcl" => {
            let end = leading(&|word| {
                usize::from(SBCL_RUNTIME_FLAGS.contains(&word))
                    + 2 * usize::from(SBCL_RUNTIME_OPTIONS.contains(&word))
            });
            match word(end).as_str() {
                "--script" => (end, [&SBCL_SCRIPT_IMPLIES[..], &["--load"]].concat()),
                "--end-runtime-options" => (end + 1, vec!["--load"]),
                _ => (end, vec!["--load"]),
            }
        }
        "ecl" | "ccl" | "clasp" | "abcl" => (0, vec!["--load"]),
        "clisp" => (0, vec!["-i"]),
        "allegro" | "alisp" | "mlisp" => (
            leading(&|word| {
                usize::from(word.starts_with('+') || word == "-Q" || word == "-:")
                    + 2 * usize::from(word == "-I")
            }),
            vec!["-L"],
        ),
        _ => return arguments.to_vec(),
    };
    // An option that lacks its value is the Lisp's to complain about.
    let Some((before, after)) = arguments.split_at_checked(position) else {
        return arguments.to_vec();
    };
    before
        .iter()
        .cloned()
        .chain(options.into_iter().map(OsString::from))
        .chain([setup.into()])
        .chain(after.iter().cloned())
        .collect()
}

/// The options, after all others, that make a Lisp load `script` with nobody there to debug it.
pub fn running(program: &Path, script: &Path) -> Vec<OsString> {
    let options: &[&str] = match name_of(program).as_str() {
        "sbcl" => &["--non-interactive", "--load"],
        "ccl" | "abcl" => &["--batch", "--load"],
        "clisp" => &[],
        "allegro" | "alisp" | "mlisp" => &["--batch", "-L"],
        _ => &["--load"],
    };
    options
        .iter()
        .map(OsString::from)
        .chain([script.into()])
        .collect()
}

/// The options, before all others, that keep a Lisp from printing its name and version.
pub fn without_banner(program: &Path) -> &'static [&'static str] {
    match name_of(program).as_str() {
        "sbcl" | "abcl" => &["--noinform"],
        "clisp" => &["-q"],
        "ccl" => &["--quiet"],
        _ => &[],
    }
}

/// The options that keep a Lisp from loading init files. `None` for a program that is not known.
pub fn without_init_file(program: &Path) -> Option<&'static [&'static str]> {
    Some(match name_of(program).as_str() {
        "sbcl" => &SBCL_WITHOUT_INIT_FILE,
        "ecl" | "clasp" => &["--norc"],
        "clisp" => &["-norc"],
        "abcl" => &["--noinit"],
        "ccl" => &["--no-init"],
        "ros" => &["+R"],
        _ => return None,
    })
}

/// In lower case, since some disks find `SBCL` too. All of CCL's programs go by `ccl`.
fn name_of(program: &Path) -> String {
    let stem = program.file_stem().unwrap_or_default();
    let name = stem.to_string_lossy().to_lowercase();
    match CCL_PROGRAMS.contains(&name.strip_suffix("64").unwrap_or(&name)) {
        true => "ccl".to_owned(),
        false => name,
    }
}
