//! Builds a tool's programs: that of its system with an entry point, or else one for each of its Roswell scripts.

use std::path::{Path, PathBuf};

use super::source::{Fetched, context_at};
use crate::base::text::Text;
use crate::base::{Error, Result, files};
use crate::commands::build::{self, Embedded};
use crate::commands::{Context, script};
use crate::project::QLFILE;
use crate::runtime::Failure;
use crate::runtime::failure::Cause;
use crate::syntax::needs_of_roswell_script;

/// The files, or why the Lisp has made none.
pub type Programs = std::result::Result<Vec<PathBuf>, Vec<Failure>>;

pub fn programs(context: &Context, tool: &Fetched, system: Option<&str>) -> Result<Programs> {
    let (root, folder) = (tool.root(), tool.folder.path());
    if !root.join(QLFILE).exists() {
        files::write_new(&root.join(QLFILE), b"", false)?;
    }
    let context = context_at(&context.without_statuses(&["Wrote", "Needs"]), root.clone());
    let options = || build::Options {
        tool: Some(build::Tool {
            name: tool.name.clone(),
            home: folder.to_owned(),
        }),
        ..build::Options::default()
    };
    let built = build::run(
        &context,
        &build::Options {
            system: system.map(str::to_owned),
            ..options()
        },
    )?;
    match built.errors.first().map(|it| (it.kind, it)) {
        None => return Ok(Ok(Vec::from_iter(built.path))),
        Some((Cause::NoSystem | Cause::NoEntryPoint, _)) if system.is_none() => {}
        Some((Cause::SeveralSystems, failure)) => {
            return Err(failure.error().with_hint("name one with `--system`"));
        }
        Some(_) => return Ok(Err(built.errors)),
    }
    let limit = context.project()?.settings.limits.file;
    let mut programs = Vec::new();
    for file in roswell_scripts(&root, &tool.name)? {
        let text = Text::read(&file, limit)?.unwrap_or_default().normalized();
        let (source, definition) = (
            folder.join("script.lisp"),
            script::system_definition(&needs_of_roswell_script(&text)),
        );
        files::write_whole(&source, text.as_bytes())?;
        files::write_whole(
            &root.join(script::SYSTEM).with_extension("asd"),
            definition.as_bytes(),
        )?;
        let options = build::Options {
            system: Some(script::SYSTEM.to_owned()),
            output: Some(
                folder
                    .join(build::PROGRAMS)
                    .join(file.file_stem().unwrap_or_default()),
            ),
            script: Some(Embedded {
                source: files::slashed(source),
                compiled: None,
                roswell: true,
            }),
            ..options()
        };
        let built = build::run(&context, &options)?;
        match built.path {
            Some(path) => programs.push(path),
            None => return Ok(Err(built.errors)),
        }
    }
    Ok(Ok(programs))
}

fn roswell_scripts(root: &Path, name: &str) -> Result<Vec<PathBuf>> {
    let mut scripts = files::children(&root.join("roswell"));
    scripts.retain(|path| path.is_file() && path.extension().is_some_and(|it| it == "ros"));
    match scripts.is_empty() {
        true => Err(Error::new(
            format!(
                "`{name}` has no command: no system with an `:entry-point`, and no `roswell/NAME.ros`"
            ),
            "if it is a library, add it to a project with `qlot add`",
        )),
        false => Ok(scripts),
    }
}
