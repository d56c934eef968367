//! Every Lisp function that the binary calls, each as the text that calls it.

use std::ffi::OsString;
use std::path::Path;

use crate::base::files;
use crate::syntax::Datum;

/// A function of one of the loader's parts. It takes keyword arguments, `:events` among them, and ends its Lisp.
#[derive(Clone, Copy)]
pub struct EntryPoint {
    part: &'static str,
    function: &'static str,
    /// A feature that tells the loader what this Lisp is for.
    feature: Option<&'static str>,
}

pub const COMPILE: EntryPoint = EntryPoint::new("ahead", "compile-ahead");
pub const TEST: EntryPoint = EntryPoint::new("test", "run-tests");
pub const BUILD: EntryPoint = EntryPoint::new("build", "build-program");
/// Has SBCL, started as the user's is, say what an image is to be made of.
pub const SURVEY: EntryPoint = EntryPoint::new("image", "survey");
/// Has a clean SBCL make an image.
pub const SAVE: EntryPoint = EntryPoint::new("image", "save").without_local_init();
/// Has a clean SBCL, or one from an image, say how long it takes to have all libraries loaded.
pub const TRY_START: EntryPoint = EntryPoint::new("image", "try-start").without_local_init();

pub const SCRIPT_PART: &str = "script";
pub const COMPILE_SCRIPT: EntryPoint = EntryPoint::new(SCRIPT_PART, "compile-script");
/// Runs the Roswell script that is named on SBCL's command line.
pub const LAUNCH_FORMS: [&str; 2] = [
    "(qlot-loader:load-part \"script\")",
    "(qlot-loader/script:launch)",
];

/// SBCL's options for a start with no image.
pub fn loading_script_part(setup_file: &Path) -> Vec<OsString> {
    ["--eval", &loading(setup_file), "--eval", LAUNCH_FORMS[0]]
        .map(OsString::from)
        .into()
}

/// The form that runs a script. `arguments` is a plist.
pub fn starting_script(arguments: &Datum) -> String {
    format!("(apply 'qlot-loader/script:start '{arguments})")
}

impl EntryPoint {
    const fn new(part: &'static str, function: &'static str) -> Self {
        Self {
            part,
            function,
            feature: None,
        }
    }

    const fn without_local_init(self) -> Self {
        Self {
            feature: Some(":qlot.saving"),
            ..self
        }
    }

    /// A file that any Lisp can load. `arguments` is a plist.
    pub fn script(self, setup_file: &Path, arguments: &Datum) -> String {
        let Self {
            part,
            function,
            feature,
        } = self;
        let pushing = feature.map(|feature| format!("(push {feature} *features*)"));
        format!(
            "(cl:in-package #:cl-user)\n{}\n\
             (unless (find-package :qlot-loader/parts) {})\n\
             (qlot-loader:load-part {part:?})\n\
             (apply 'qlot-loader/{part}:{function} '{arguments})\n",
            pushing.unwrap_or_default(),
            loading(setup_file),
        )
    }
}

/// The forms that have a clean SBCL fork workers until its input ends. Each must be read after the one before has run.
pub fn fork_server_forms(setup_file: &Path) -> [String; 4] {
    [
        "(push :qlot.worker *features*)",
        &loading(setup_file),
        "(qlot-loader:load-part \"worker\")",
        "(qlot-loader/worker:serve-forks)",
    ]
    .map(str::to_owned)
}

/// To SBCL, `[`, `*` and `?` in a plain string are patterns.
fn loading(file: &Path) -> String {
    let name = Datum::string(files::slashed(file));
    format!("(load #+sbcl (sb-ext:parse-native-namestring {name}) #-sbcl {name})")
}
