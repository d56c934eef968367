//! Every Lisp function that the binary calls, each as the text that calls it.

use crate::lisp::Datum;

/// The forms that have a clean SBCL fork workers until its input ends. Each must be read after the one before has run.
pub fn fork_server_forms(setup_file: &Datum) -> [String; 6] {
    [
        "(push :qlot.worker *features*)",
        &format!("(load (sb-ext:parse-native-namestring {setup_file}))"),
        "(qlot-loader:load-part \"clean\")",
        "(qlot-loader/clean:set-up)",
        "(qlot-loader:load-part \"worker\")",
        "(qlot-loader/worker:serve-forks)",
    ]
    .map(str::to_owned)
}

/// The file that has any Lisp do the work of `qlot compile`. `arguments` is a plist.
pub fn compile_script(setup_file: &Datum, arguments: &Datum) -> String {
    script(setup_file, "ahead", "compile-ahead", arguments)
}

/// A file that loads the store's loader and one more of its parts, and applies a function of that to `arguments`.
fn script(setup_file: &Datum, part: &str, function: &str, arguments: &Datum) -> String {
    format!(
        "(cl:in-package #:cl-user)\n\
         (unless (find-package :qlot-loader/parts) (load {setup_file}))\n\
         (qlot-loader:load-part {part:?})\n\
         (apply 'qlot-loader/{part}:{function} '{arguments})\n"
    )
}

/// The file that has any Lisp do the work of `qlot test`. `arguments` is a plist.
pub fn test_script(setup_file: &Datum, arguments: &Datum) -> String {
    script(setup_file, "test", "run-tests", arguments)
}

/// The same for `qlot build`.
pub fn build_script(setup_file: &Datum, arguments: &Datum) -> String {
    script(setup_file, "build", "build-program", arguments)
}

/// The file that has SBCL, started as the user's is, say what an image is to be made of.
pub fn survey_script(setup_file: &Datum, arguments: &Datum) -> String {
    script(setup_file, "image", "survey", arguments)
}

/// The file that has a clean SBCL make an image. The feature keeps `local-init/` out of it.
pub fn save_script(setup_file: &Datum, arguments: &Datum) -> String {
    let saving = script(setup_file, "image", "save", arguments);
    format!("(cl:push :qlot.saving cl:*features*)\n{saving}")
}
