//! Gets a tool's source, as the one library of a project that is then thrown away.

use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::shelf::Shelf;
use crate::base::digest::Sha256;
use crate::base::{Error, Result, files};
use crate::commands::{Context, add};
use crate::install::{Installer, Request, Scope};
use crate::project::entry::Source;
use crate::project::pasted;
use crate::project::qlfile::Qlfile;
use crate::project::settings::{Flags, LinkMode};
use crate::sources::Shipment;

const SOURCE: &str = "source";

pub struct Fetched {
    pub name: String,
    pub version: String,
    /// What gets it again from any folder.
    pub words: Vec<String>,
    pub tree: Option<Sha256>,
    /// Removed unless the tool comes to be installed.
    pub folder: TempDir,
}

impl Fetched {
    pub fn root(&self) -> PathBuf {
        self.folder.path().join(SOURCE)
    }
}

/// For a project at `root` whose store owes nothing to the cache.
pub fn context_at(context: &Context, root: PathBuf) -> Context {
    let flags = Flags {
        stands_alone: true,
        link_mode: Some(LinkMode::Copy),
        ..context.flags.clone()
    };
    Context {
        flags,
        root: Some(root),
        reporter: context.reporter.clone(),
    }
}

pub fn fetch(context: &Context, shelf: &Shelf, words: &[String]) -> Result<Fetched> {
    let folder = shelf.new_build_folder()?;
    let (holder, source) = (TempDir::new_in(folder.path())?, folder.path().join(SOURCE));
    let context = context_at(
        &context.without_statuses(&["Created"]),
        holder.path().to_owned(),
    );
    let project = context.project()?;
    let installer = Installer::begin(&project, &context.reporter)?;
    let not_one = || {
        Error::new(
            format!("`{}` is not one library", words.join(" ")),
            "name one, as in `qlot tool install fukamachi/mallet`",
        )
    };
    let [pasted] =
        <[_; 1]>::try_from(pasted::lines(words, &project.root)?).map_err(|_| not_one())?;
    let (line, added) = add::compose(pasted, Some(&installer))?;
    let name = added.entry.name;
    if let Source::Local { path } = &added.entry.source {
        let original = files::true_path(&project.folder(path));
        copy_folder(&original, &source)?;
        let words = vec![original.to_string_lossy().into_owned()];
        return Ok(Fetched {
            name,
            version: "local".to_owned(),
            words,
            tree: None,
            folder,
        });
    }
    installer.run(&Request {
        edited: Some(Qlfile::default().with_line(&line, &[])?),
        scope: Scope::EntriesOnly,
        ..Request::default()
    })?;
    let state = installer.store.required_state()?;
    let release = state
        .releases
        .iter()
        .find(|it| it.id.entry == name)
        .ok_or_else(not_one)?;
    files::rename(&installer.store.folder_of(release), &source)?;
    Ok(Fetched {
        name,
        version: release.version.clone(),
        words: line.split(' ').map(str::to_owned).collect(),
        tree: Some(release.tree_hash),
        folder,
    })
}

/// What a bundle would take of it, so that the tool outlives the checkout.
fn copy_folder(original: &Path, copy: &Path) -> Result<()> {
    fs_err::create_dir_all(copy)?;
    let pins = [crate::project::LOCK, crate::project::SUMS].map(PathBuf::from);
    let pins = pins
        .into_iter()
        .filter(|name| original.join(name).is_file());
    for file in Shipment::of(original, copy)?.files.into_iter().chain(pins) {
        files::create_parent(&copy.join(&file))?;
        fs_err::copy(original.join(&file), copy.join(&file))?;
    }
    Ok(())
}
