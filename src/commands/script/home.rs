//! A script's folder in the cache, and the project in it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use crate::base::folder_lock::{Access, FolderLock};
use crate::base::limits::Limits;
use crate::base::reporter::Relay;
use crate::base::text::Text;
use crate::base::{Error, Result, files, platform};
use crate::cache::{Cache, scripts};
use crate::commands::{Context, Summary, install, lisp};
use crate::project::entry::Source;
use crate::project::header::{Header, about_script};
use crate::project::settings::{Flags, Settings};
use crate::project::{CONFIG, QLFILE, expand};
use crate::resolve::is_built_in;
use crate::store::Store;
use crate::syntax::{Datum, needs_of_roswell_script};

pub const SYSTEM: &str = "script";
const DEFINITION: &str = "script.asd";
/// Holds a link for each `local` line, whose path is from the script's folder and not from the project's.
const LINKS: &str = ".local";
/// They tell of no work, and so would come at every start.
const ROUTINE: [&str; 6] = [
    "Waiting",
    "Loading",
    "Leaving",
    "Starting",
    "Installing",
    "Wrote",
];

pub struct Home {
    /// For the commands that work on its project.
    pub context: Context,
    pub header: Header,
    /// With links resolved.
    pub file: PathBuf,
    pub shown: String,
    pub folder: PathBuf,
    pub cache: Cache,
    pub root: PathBuf,
    pub limits: Limits,
    /// An install's warnings about the header's systems, which `check_needs` makes errors.
    unprovided: Arc<Mutex<Vec<Error>>>,
    _lock: FolderLock,
}

/// Of a system that only needs others.
pub fn system_definition(needs: &[String]) -> String {
    let needs = Datum::List(needs.iter().map(Datum::string).collect());
    format!("(defsystem {SYSTEM:?} :depends-on {needs})\n")
}

impl Home {
    pub fn open(context: &Context, named: &Path) -> Result<Self> {
        let (shown, file) = (named.display().to_string(), files::true_path(named));
        let flags = Flags {
            stands_alone: true,
            ..context.flags.clone()
        };
        // No file lies below the script, so these are the user's own settings.
        let settings = Settings::load(&file, &flags)?;
        let text = named
            .is_file()
            .then(|| Text::read(named, settings.limits.file));
        let text = text.transpose()?.flatten().ok_or_else(|| {
            Error::new(
                format!("there is no script `{shown}`"),
                "check its path; a new one may begin as an empty file",
            )
        })?;
        let header = Header::parse(text, &shown, settings.limits.items)?;
        let (name, unprovided) = (shown.clone(), Arc::new(Mutex::new(Vec::new())));
        let noted = unprovided.clone();
        let reporter = Arc::new(Relay {
            to: context.reporter.clone(),
            warning: move |warning: &Error| {
                let text = warning.to_string();
                if text.starts_with("nothing provides") && text.ends_with(&format!("by `{SYSTEM}`"))
                {
                    noted.lock().push(warning.clone());
                    return None;
                }
                Some(about_script(warning.clone(), &name))
            },
            shows: |verb: &str| !ROUTINE.contains(&verb),
        });
        let base = settings.cache.ok_or_else(|| {
            Error::new(
                "a script's libraries are kept in the cache, and there is none",
                "name a folder with `QLOT_CACHE_DIRECTORY`, and leave out `--no-cache` and `QLOT_NO_CACHE`",
            )
        })?;
        let cache = Cache::open(Some(&base), &base, &*reporter)?;
        let folder = scripts::open_folder(&base, &file)?;
        let root = folder.join(scripts::PROJECT);
        Ok(Self {
            _lock: FolderLock::acquire(&folder, Access::Exclusive, &*reporter)?,
            context: Context {
                flags,
                reporter,
                root: Some(root.clone()),
            },
            header,
            file,
            shown,
            folder,
            cache,
            root,
            limits: settings.limits,
            unprovided,
        })
    }

    /// Has errors name the script's lines, and lets go of the folder afterwards.
    pub fn work<T>(self, work: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        work(&self).map_err(|error| about_script(error, &self.shown))
    }

    pub fn is_roswells(&self) -> bool {
        self.file.extension().is_some_and(|ending| ending == "ros")
    }

    pub fn needs(&self, header: &Header) -> Vec<String> {
        let mut needs = Vec::from_iter(header.needs.iter().map(|need| need.system.clone()));
        if self.is_roswells() {
            needs.extend(needs_of_roswell_script(&header.text.content));
        }
        needs
    }

    /// `None` if the project was as `header` wants it.
    pub fn install(&self, header: &Header) -> Result<Option<Summary>> {
        if !self.write_project(header)? && Store::of(&self.context.project()?).setup_file().exists()
        {
            return Ok(None);
        }
        let (context, project) = (&self.context, self.context.project()?);
        let installed =
            lisp::before_install(context, &project, || install::if_needed(context, &project))
                .and_then(|summary| self.check_needs(header).map(|()| Some(summary)));
        // The next start then finds the same fault.
        installed.inspect_err(|_| drop(files::remove(&self.root.join(DEFINITION))))
    }

    /// Returns whether anything has changed.
    pub fn write_project(&self, header: &Header) -> Result<bool> {
        let mut qlfile = header.qlfile.clone();
        for entry in header.qlfile.entries()? {
            if let Source::Local { path } = &entry.source {
                let place = format!("{LINKS}/{}", files::folder_name(&entry.name));
                self.link(
                    &place,
                    &expand(self.file.parent().unwrap_or(&self.file), path),
                )
                .map_err(|error| error.at(entry.place.clone()))?;
                qlfile = qlfile.with_line(
                    &format!("local {} ./{place}", entry.name),
                    &qlfile.lines_of(&entry),
                )?;
            }
        }
        let config = header.lisp.map(|pin| format!("lisp = \"{pin}\"\n"));
        let mut has_changed = self.import_lock()?;
        for (name, bytes) in [
            (QLFILE, qlfile.bytes()),
            (CONFIG, config.unwrap_or_default().into()),
            (DEFINITION, system_definition(&self.needs(header)).into()),
        ] {
            has_changed |= write_if_other(&self.root.join(name), &bytes)?;
        }
        Ok(has_changed)
    }

    fn link(&self, place: &str, target: &Path) -> Result<()> {
        let link = self.root.join(place);
        if !target.is_dir() {
            let message = format!("there is no folder `{}`", target.display());
            return Err(Error::new(
                message,
                "give `local` a path from the script's own folder",
            ));
        }
        if link.read_link().ok().as_deref() != Some(target) {
            files::remove(&link)?;
            files::remove(&self.root.join(DEFINITION))?;
            files::create_parent(&link)?;
            platform::symlink(target, &link)?;
        }
        Ok(())
    }

    /// A project gets only a warning for that, since it may never load the system.
    pub fn check_needs(&self, header: &Header) -> Result<()> {
        let graph = Store::of(&self.context.project()?).required_state()?.graph;
        let is_there = |name: &str| graph.systems.contains_key(name) || is_built_in(name);
        let Some(need) = header.needs.iter().find(|need| !is_there(&need.system)) else {
            return Ok(());
        };
        let message = format!("nothing provides the system `{}`", need.system);
        let warnings = self.unprovided.lock();
        let warning = warnings
            .iter()
            .find(|it| it.to_string().starts_with(&message));
        let hint = warning.map_or("add a line for it to the header", Error::hint);
        Err(Error::new(message, hint).at(need.place.clone()))
    }
}

fn write_if_other(path: &Path, bytes: &[u8]) -> Result<bool> {
    let is_other = !std::fs::read(path).is_ok_and(|old| old == bytes);
    if is_other {
        files::write_whole(path, bytes)?;
    }
    Ok(is_other)
}
