//! `qlot loader`: what the Lisp loader asks of the binary.

use std::io::Seek;
use std::path::Path;

use fs_err::{self as fs, File};

use super::{Context, Summary};
use crate::archive;
use crate::base::digest::{Md5, Measuring};
use crate::base::{Error, Result, files};
use crate::compile::{Audience, Report, Server};
use crate::install::{Installer, Request, Scope};
use crate::net::{self, Net};
use crate::project::Project;
use crate::project::settings::Flags;
use crate::resolve::ReleaseId;
use crate::store::Store;

/// Adds systems or a release from the locked dists to `store`, and leaves the lock and the sums alone.
pub fn fetch(
    context: &Context,
    store: &Path,
    systems: Vec<String>,
    release: Option<ReleaseId>,
) -> Result<Summary> {
    let project = project_of(context, store)?;
    let scope = Scope::OnDemand {
        systems,
        releases: Vec::from_iter(release),
    };
    Installer::begin(&project, &context.reporter)?.run(&Request {
        scope,
        ..Request::default()
    })
}

/// Gets compiled files ready for the Lisp that is on standard input and output, until it is done with us.
pub fn compile(context: &Context, store: &Path) -> Result<()> {
    let project = project_of(context, store)?;
    let cache = project.open_cache(&*context.reporter)?;
    let server = Server {
        project: &project,
        store: &Store::of(&project),
        cache: &cache,
        reporter: &context.reporter,
        audience: Audience::Client,
    };
    // If we go first, the Lisp compiles for itself.
    server.serve(
        std::io::stdin(),
        &mut std::io::stdout(),
        &mut Report::default(),
    )
}

fn project_of(context: &Context, store: &Path) -> Result<Project> {
    let here = files::true_path(Path::new("."));
    // The store's true name is the right one unless it is reached through a link.
    let name = store.file_name().filter(|_| store.parent() == Some(&here));
    let store_dir = name.map(|name| name.to_string_lossy().into_owned());
    Project::at(
        &here,
        &Flags {
            store_dir,
            ..context.flags.clone()
        },
    )
}

pub fn download(context: &Context, url: &str, target: &Path, md5: Option<Md5>) -> Result<()> {
    let project = context.project()?;
    let net = Net::new(project.settings.network.clone(), context.reporter.clone());
    let url = net.options.routes.secure(url);
    files::replace(target, false, |file| {
        let digests = net.fetch(
            &net::Request::get(&url, project.settings.limits.download),
            |body| {
                file.set_len(0).and_then(|()| file.rewind())?;
                let mut measuring = Measuring::new(&mut *file);
                std::io::copy(body, &mut measuring)?;
                Ok(measuring.finish().1)
            },
        )?;
        match md5.filter(|md5| *md5 != digests.md5) {
            Some(md5) => Err(Error::new(
                format!("`{url}` has the MD5 {}, not {md5}", digests.md5),
                "try again later",
            )),
            None => Ok(()),
        }
    })
}

pub fn write_package(folder: &Path) -> Result<()> {
    for (name, text) in crate::loader::package_files() {
        files::write_whole(&folder.join(name), text.as_bytes())?;
    }
    Ok(())
}

pub fn gunzip(source: &Path, target: &Path) -> Result<()> {
    files::replace(target, false, |file| {
        archive::gunzip(File::open(source)?, file)
    })
}

/// Unpacks an archive, top folder and all, over what `folder` holds.
pub fn unpack(context: &Context, source: &Path, folder: &Path) -> Result<()> {
    fs::create_dir_all(folder)?;
    let scratch = tempfile::TempDir::with_prefix_in(".qlot-", folder)?;
    let unpacked = scratch.path().join("unpacked");
    archive::unpack(
        File::open(source)?,
        &unpacked,
        &context.project()?.settings.limits,
    )?;
    merge(&unpacked, folder)
}

fn merge(from: &Path, to: &Path) -> Result<()> {
    for path in files::children(from) {
        let place = to.join(path.file_name().unwrap_or_default());
        let is_folder = |path: &Path| path.is_dir() && !path.is_symlink();
        if is_folder(&path) && is_folder(&place) {
            merge(&path, &place)?;
        } else {
            files::rename(&path, &place)?;
        }
    }
    Ok(())
}
