//! The Lisps that qlot knows, and the options of each.

use std::ffi::OsString;
use std::path::Path;

use super::sbcl;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Sbcl,
    /// And Clasp, which has the same options.
    Ecl,
    Ccl,
    Clisp,
    Abcl,
    Allegro,
    /// It finds the store by itself.
    Roswell,
    Unknown,
}

pub(super) struct Options {
    /// Loads the file that follows. `None` if the loader is not to be given that way.
    load: Option<&'static str>,
    /// Before all others, these keep it from printing its name and version.
    pub no_banner: &'static [&'static str],
    /// `None` if it is not known how to skip the init files.
    pub no_init_file: Option<&'static [&'static str]>,
    /// After all others, these have it load the file that follows with nobody there to debug it.
    pub unattended: &'static [&'static str],
}

/// CCL's script, and its kernel for each system and processor. Most also come with `64` at the end.
const CCL_PROGRAMS: [&str; 13] = [
    "ccl", "lx86cl", "dx86cl", "fx86cl", "sx86cl", "wx86cl", "armcl", "darmcl", "aarmcl",
    "arm64cl", "darm64cl", "ppccl", "dppccl",
];

impl Kind {
    /// By the name alone, in any case, since some disks find `SBCL` too.
    pub fn of(program: &Path) -> Self {
        let stem = program.file_stem().unwrap_or_default();
        match &*stem.to_string_lossy().to_lowercase() {
            "sbcl" => Self::Sbcl,
            "ecl" | "clasp" => Self::Ecl,
            "clisp" => Self::Clisp,
            "abcl" => Self::Abcl,
            "allegro" | "alisp" | "mlisp" => Self::Allegro,
            "ros" => Self::Roswell,
            name if CCL_PROGRAMS.contains(&name.strip_suffix("64").unwrap_or(name)) => Self::Ccl,
            _ => Self::Unknown,
        }
    }

    #[rustfmt::skip]
    pub(super) fn options(self) -> Options {
        let row = |load, no_banner, no_init_file, unattended| Options { load, no_banner, no_init_file, unattended };
        match self {
            Self::Sbcl => row(Some("--load"), &["--noinform"], Some(&sbcl::NO_INIT_FILE), &["--non-interactive", "--load"]),
            Self::Ecl => row(Some("--load"), &[], Some(&["--norc"]), &["--load"]),
            Self::Ccl => row(Some("--load"), &["--quiet"], Some(&["--no-init"]), &["--batch", "--load"]),
            Self::Clisp => row(Some("-i"), &["-q"], Some(&["-norc"]), &[]),
            Self::Abcl => row(Some("--load"), &["--noinform"], Some(&["--noinit"]), &["--batch", "--load"]),
            Self::Allegro => row(Some("-L"), &[], None, &["--batch", "-L"]),
            Self::Roswell => row(None, &[], Some(&["+R"]), &["--load"]),
            Self::Unknown => row(None, &[], None, &["--load"]),
        }
    }

    /// `arguments` with the option that loads `setup`, where this Lisp wants it.
    pub(super) fn with_setup(self, arguments: &[OsString], setup: &Path) -> Vec<OsString> {
        let (position, implied) = match self {
            Self::Sbcl => sbcl::place_for_load(arguments),
            Self::Allegro => (
                sbcl::count_leading(arguments, allegro_runtime_words),
                &[][..],
            ),
            _ => (0, &[][..]),
        };
        // An option that lacks its value is the Lisp's to complain about.
        let Some((load, (before, after))) = self
            .options()
            .load
            .zip(arguments.split_at_checked(position))
        else {
            return arguments.to_vec();
        };
        let mut words = before.to_vec();
        words.extend(implied.iter().chain([&load]).map(OsString::from));
        words.push(setup.into());
        words.extend_from_slice(after);
        words
    }
}

fn allegro_runtime_words(option: &str) -> usize {
    match option {
        "-I" => 2,
        _ => usize::from(option.starts_with('+') || option == "-Q" || option == "-:"),
    }
}
