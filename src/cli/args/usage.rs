//! What is done to the arguments before clap reads them, and to its errors afterwards.

use std::ffi::OsString;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use clap::ColorChoice;

/// `qlot ./FILE` is what a first line `#!/usr/bin/env qlot` comes to.
pub fn with_script_command(command: &clap::Command) -> Vec<OsString> {
    let mut words = Vec::from_iter(std::env::args_os());
    let is_script = |word: &OsString| {
        let (path, mut start) = (Path::new(word), [0; 2]);
        let mut has_first_line = || {
            path.is_file()
                && File::open(path)
                    .and_then(|mut it| it.read_exact(&mut start))
                    .is_ok()
                && &start == b"#!"
        };
        let is_lisp = path
            .extension()
            .is_some_and(|it| it == "lisp" || it == "ros");
        let is_ours = word.as_encoded_bytes().starts_with(b"-")
            || word == "help"
            || command.find_subcommand(word).is_some();
        !is_ours && (path.components().count() > 1 || is_lisp || has_first_line())
    };
    if words.get(1).is_some_and(is_script) {
        words.insert(1, "script".into());
    }
    words
}

/// Help and usage errors come before the options are known, so those about colour are looked for by hand.
pub fn color_for_help() -> ColorChoice {
    let words: Vec<_> = std::env::args_os()
        .map(|word| word.to_string_lossy().into_owned())
        .collect();
    let says = |when: &str| {
        words.contains(&format!("--color={when}"))
            || words.windows(2).any(|pair| pair == ["--color", when])
    };
    match (
        says("never") || words.iter().any(|word| word == "--no-color"),
        says("always"),
    ) {
        (true, _) => ColorChoice::Never,
        (false, true) => ColorChoice::Always,
        (false, false) => ColorChoice::Auto,
    }
}

/// Points from `uninstall`, which clap would take for a slip of `install`, to `remove`.
pub fn with_our_name(mut error: clap::Error) -> clap::Error {
    use clap::error::{ContextKind, ContextValue};
    if error.get(ContextKind::InvalidSubcommand)
        == Some(&ContextValue::String("uninstall".to_owned()))
    {
        error.insert(
            ContextKind::SuggestedSubcommand,
            ContextValue::Strings(vec!["remove".to_owned()]),
        );
    }
    error
}
