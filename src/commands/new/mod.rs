//! `qlot new`

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::Context;
use crate::base::{Error, Kind, Result, files};
use crate::install::lisp_pin;
use crate::project::lisp::SbclVersion;
use crate::project::{Project, QLFILE};
use crate::runtime::builds::Builds;

/// Systems and packages that the new project's Lisp has already.
#[rustfmt::skip]
const TAKEN: [&str; 16] = [
    "alexandria", "asdf", "asdf-user", "cl", "cl-user", "common-lisp", "common-lisp-user", "fiveam", "keyword", "ql",
    "qlot", "qlot-loader", "quicklisp", "sequence", "trivial-backtrace", "uiop",
];

#[derive(Serialize)]
pub struct Created {
    pub path: PathBuf,
    pub system: String,
    /// `None` on a platform that has no builds.
    pub lisp: Option<SbclVersion>,
}

pub fn run(context: &Context, folder: &Path) -> Result<Created> {
    let system = system_name(folder)?;
    let is_new = folder.symlink_metadata().is_err();
    if !is_new
        && !folder
            .read_dir()
            .is_ok_and(|mut entries| entries.next().is_none())
    {
        return Err(Error::new(
            format!("`{}` is there already", folder.display()),
            "choose another name, or run `qlot init` in a project that you have",
        ));
    }
    fs_err::create_dir_all(folder)?;
    let mut written = Vec::new();
    let lisp = fill(context, folder, &system, &mut written).inspect_err(|_| {
        written
            .iter()
            .for_each(|path| drop(std::fs::remove_file(path)));
        let ours = [folder.join("src"), folder.join("tests")].into_iter();
        (ours.chain(is_new.then(|| folder.to_owned())))
            .for_each(|path| drop(std::fs::remove_dir(path)));
    })?;
    let path = folder.to_owned();
    Ok(Created { path, system, lisp })
}

fn fill(
    context: &Context,
    folder: &Path,
    system: &str,
    written: &mut Vec<PathBuf>,
) -> Result<Option<SbclVersion>> {
    let project = Project::at(folder, &context.flags)?;
    // The download comes first, so that an interruption leaves an empty folder, in which the command can be repeated.
    let mut builds = Builds::new(&project, &context.reporter, Default::default());
    let pin = match project
        .settings
        .lisp
        .sbcl
        .map_or_else(|| builds.newest(), Ok)
    {
        Ok(version) => Some((version, builds.provide_for_team(version)?)),
        Err(error) if error.kind() == Kind::Absent => {
            context
                .reporter
                .warn(&error.context("the project pins no Lisp"));
            None
        }
        Err(error) => return Err(error),
    };
    let named = |template: &str| template.replace("NAME", system);
    for (path, content) in [
        (
            &*format!("{system}.asd"),
            named(include_str!("system.asd.in")),
        ),
        ("src/main.lisp", named(include_str!("main.lisp.in"))),
        ("tests/main.lisp", named(include_str!("tests.lisp.in"))),
        (QLFILE, String::new()),
        (
            ".gitignore",
            format!("/{}/\n/.bundle-libs/\n/bin/\n", project.settings.store_dir),
        ),
    ] {
        files::write_new(&folder.join(path), content.as_bytes(), false)?;
        written.push(folder.join(path));
    }
    let write = |(version, sums)| {
        lisp_pin::write(&project, &context.reporter, version, sums).map(|()| version)
    };
    pin.map(write).transpose()
}

/// It must do as a system, a package and a file on every platform.
fn system_name(folder: &Path) -> Result<String> {
    let name = folder
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    let is_plain = name.starts_with(|c: char| c.is_ascii_lowercase())
        && name
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
    if !is_plain {
        return Err(Error::new(
            format!("`{}` does not end in a name for a system", folder.display()),
            "begin with a letter, and use only letters, digits, `-` and `_`, as in `word-count`",
        ));
    }
    if TAKEN.contains(&&*name) || name.starts_with("sb-") {
        let message = format!("`{name}` is the name of a package that the project itself needs");
        return Err(Error::new(message, "choose another name"));
    }
    Ok(name)
}
