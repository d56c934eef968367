//! `qlot init`

use std::path::Path;

use super::{Context, add};
use crate::base::text::Text;
use crate::base::{Error, Result, files, platform};
use crate::project::entry::ULTRALISP_HOME;
use crate::project::{Project, QLFILE};

/// Starts a project in the current folder, even inside another.
pub fn run(context: &Context, dist: Option<&str>) -> Result<()> {
    let project = Project::at(Path::new("."), &context.flags)?;
    let dist_line = dist.map(dist_arguments).transpose()?;
    let qlfile = project.root.join(QLFILE);
    if qlfile.symlink_metadata().is_ok() {
        context.reporter.status(
            "Kept",
            &format!("`{}`, which was already there", qlfile.display()),
        );
    } else {
        files::write_new(&qlfile, b"", false)?;
        platform::give_to_owner_of(&project.root, &qlfile);
        context
            .reporter
            .status("Created", &format!("`{}`", qlfile.display()));
    }
    if let Some(arguments) = dist_line {
        add::run(context, &arguments, None, false)?;
    }
    if project
        .root
        .ancestors()
        .any(|folder| folder.join(".git").exists())
    {
        ignore_store(context, &project)?;
    }
    Ok(())
}

fn dist_arguments(dist: &str) -> Result<Vec<String>> {
    let url = if dist.eq_ignore_ascii_case("ultralisp") {
        ULTRALISP_HOME
    } else {
        dist
    };
    let arguments = vec!["dist".to_owned(), url.to_owned()];
    crate::project::qlfile::compose(&arguments).map_err(|_| {
        Error::new(
            format!("`{dist}` is not a dist"),
            "give `--dist ultralisp`, or a dist's URL",
        )
    })?;
    Ok(arguments)
}

fn ignore_store(context: &Context, project: &Project) -> Result<()> {
    let (path, store) = (project.root.join(".gitignore"), &project.settings.store_dir);
    let mut text = Text::read(&path, project.settings.limits.file)?.unwrap_or_default();
    if !text
        .normalized()
        .lines()
        .any(|line| line.trim().trim_start_matches("**").trim_matches('/') == store)
    {
        text.append_line(&format!("/{store}/"));
        if let Ok(old) = path.metadata() {
            files::write_whole_like(&path, &text.encode(), &old)?;
        } else {
            files::write_whole(&path, &text.encode())?;
            platform::give_to_owner_of(&project.root, &path);
        }
        context
            .reporter
            .status("Added", &format!("`/{store}/` to `.gitignore`"));
    }
    Ok(())
}
