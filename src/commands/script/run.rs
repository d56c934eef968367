//! `qlot script FILE`

use std::convert::Infallible;
use std::ffi::OsString;
use std::path::Path;

use serde_json::json;

use super::code;
use super::home::Home;
use crate::base::{Error, Result, files};
use crate::commands::Context;
use crate::loader::entry_points;
use crate::runtime::channel::to_lisp;

/// Becomes the script's Lisp, and so returns only on failure.
pub fn run(context: &Context, file: &Path, arguments: &[OsString]) -> Result<Infallible> {
    if let Some(word) = arguments.iter().find(|word| word.to_str().is_none()) {
        return Err(Error::new(
            format!(
                "the argument `{}` is not UTF-8, so SBCL cannot be given it",
                word.display()
            ),
            "rename that file, or pass it on standard input",
        ));
    }
    let lisp = Home::open(context, file)?.work(|home| {
        let code = code::prepare(home)?;
        let form = entry_points::starting_script(&to_lisp(&json!({
            "name": home.shown,
            "file": files::slashed(std::path::absolute(file)?),
            "source": code.source,
            "compiled": code.compiled,
            "systems": home.needs(&home.header),
            "roswell": home.is_roswells(),
        })));
        let own = ["--eval", &form, "--end-toplevel-options"].map(OsString::from);
        Ok(code
            .lisp
            .with_arguments([&code.lisp.arguments, &own[..], arguments].concat()))
    })?;
    Err(crate::runtime::without_project(lisp).become_process())
}
