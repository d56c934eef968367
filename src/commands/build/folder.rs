//! Writes a program with all its files as one folder.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use fs_err as fs;
use walkdir::WalkDir;

use super::needs::Needs;
use super::program;
use super::stamp::Input;
use crate::base::reporter::Reporter;
use crate::base::suggest::quoted;
use crate::base::{Error, Result, files, platform};
use crate::project::Project;
use crate::sources::Shipment;

/// Names the files that qlot has written, one a line. It marks the folder as one that qlot may replace.
const LIST: &str = ".qlot-program";
const TEST_FOLDERS: [&str; 4] = ["t", "test", "testing", "tests"];

pub struct Folder {
    path: PathBuf,
    root: PathBuf,
    store: PathBuf,
    /// From the project's root.
    included: Vec<PathBuf>,
}

/// For each place in the folder, the file or folder that it is made from.
type Contents = BTreeMap<PathBuf, PathBuf>;

impl Folder {
    /// Refuses before anything is built.
    pub fn new(project: &Project, path: &Path, include: &[PathBuf]) -> Result<Self> {
        let mut folder = Self {
            path: files::true_path(path),
            root: files::true_path(&project.root),
            store: files::true_path(&project.root.join(&project.settings.store_dir)),
            included: Vec::new(),
        };
        folder.check_replaceable()?;
        for path in include {
            folder.included.push(folder.place_of(path)?);
        }
        Ok(folder)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    fn check_replaceable(&self) -> Result<()> {
        let is_empty = || self.path.is_dir() && files::children(&self.path).is_empty();
        let is_ours = self.path.join(LIST).is_file() && !self.root.starts_with(&self.path);
        match !self.path.exists() || is_ours || is_empty() {
            true => Ok(()),
            false => Err(Error::new(
                format!(
                    "`{}` exists, and is not a folder that `qlot build` has written",
                    self.path.display()
                ),
                "give `--folder` a new or an empty folder",
            )),
        }
    }

    /// A link keeps its own name, since that is what the code asks for.
    fn place_of(&self, included: &Path) -> Result<PathBuf> {
        let refusal = |why: &str, hint: &str| {
            Error::new(
                format!("cannot include `{}`: {why}", included.display()),
                hint,
            )
        };
        if !included.exists() {
            return Err(refusal(
                "it does not exist",
                "give `--include` a path from the current folder",
            ));
        }
        let whole = std::path::absolute(included)?;
        let whole = match whole.parent().zip(whole.file_name()) {
            Some((parent, name)) => files::true_path(parent).join(name),
            None => files::true_path(&whole),
        };
        let Ok(place) = whole.strip_prefix(&self.root) else {
            return Err(refusal(
                "it is outside the project",
                "copy or link it into the project, and include that",
            ));
        };
        if self.store.starts_with(&whole)
            || self.path.starts_with(&whole)
            || whole.starts_with(&self.path)
        {
            return Err(refusal(
                "it overlaps the store or the program's folder",
                "include only the files and folders that the program reads",
            ));
        }
        Ok(place.to_owned())
    }

    /// Returns the program's path. `target` gives it its name. Adds to `inputs` what it has copied, and the copies.
    pub fn write(
        &self,
        written: &Path,
        target: &Path,
        needs: &Needs,
        reporter: &dyn Reporter,
        inputs: &mut Vec<Input>,
    ) -> Result<PathBuf> {
        self.check_replaceable()?;
        let name = Path::new(target.file_name().unwrap_or(OsStr::new("program")));
        let contents = self.contents(needs, reporter)?;
        if contents.keys().any(|place| place.starts_with(name)) {
            return Err(Error::new(
                format!(
                    "the program and one of its files would both be `{}`",
                    name.display()
                ),
                "give the program another name with the system's `:build-pathname`",
            ));
        }
        files::create_parent(&self.path)?;
        let beside = self.path.parent().unwrap_or(&self.path);
        let scratch = tempfile::Builder::new()
            .prefix(".qlot-build")
            .tempdir_in(beside)?;
        let staged = scratch.path().join("new");
        for (place, source) in &contents {
            copy(source, &staged.join(place))?;
        }
        program::put_in_place(written, &staged.join(name))?;
        let places = contents.keys().map(PathBuf::as_path).chain([name]);
        let list: String = places.map(|place| files::slashed(place) + "\n").collect();
        fs::write(staged.join(LIST), list)?;
        self.keep_others_files(&staged)?;
        files::swap(&staged, &self.path)?;
        for (place, source) in contents {
            inputs.extend([Input::Written(self.path.join(place)), Input::File(source)]);
        }
        Ok(self.path.join(name))
    }

    fn contents(&self, needs: &Needs, reporter: &dyn Reporter) -> Result<Contents> {
        let mut contents = Contents::new();
        let sources: BTreeSet<_> = needs.sources.iter().collect();
        for library in &needs.libraries {
            let is_data = |inside: &Path| {
                let whole = library.folder.join(inside);
                !is_named(inside, |name| name.starts_with('.'))
                    && !TEST_FOLDERS.map(Path::new).contains(&inside)
                    && !sources.contains(&whole)
                    && whole != self.path
            };
            // A link in a library may lead anywhere, and one that leads to a folder is seldom data.
            let mut found = list(&library.folder, false, is_data)?;
            found.retain(|inside| {
                !library.folder.join(inside).is_dir() || inside.as_os_str().is_empty()
            });
            if !library.pinned {
                self.withhold_private(&library.folder, &mut found, reporter)?;
            }
            contents.extend(found.iter().map(|inside| {
                (
                    joined(&library.place, inside),
                    joined(&library.folder, inside),
                )
            }));
        }
        for place in &self.included {
            let is_private =
                |name: &str| name == ".git" || name == ".env" || name.starts_with(".env.");
            let whole = self.root.join(place);
            let found = list(&whole, true, |inside| !is_named(inside, is_private))?;
            contents.extend(
                found
                    .iter()
                    .map(|inside| (joined(place, inside), joined(&whole, inside))),
            );
        }
        let objects = needs.objects.iter();
        contents.extend(
            objects.filter_map(|object| Some((object.place.clone()?, PathBuf::from(&object.name)))),
        );
        Ok(contents)
    }

    /// As a bundle does, for a folder that somebody works in.
    fn withhold_private(
        &self,
        folder: &Path,
        found: &mut Vec<PathBuf>,
        reporter: &dyn Reporter,
    ) -> Result<()> {
        let shipment = Shipment::of(folder, &self.path)?;
        let public: BTreeSet<_> = shipment.files.iter().collect();
        let is_private =
            |file: &mut PathBuf| !file.as_os_str().is_empty() && !public.contains(file);
        let private: Vec<_> = found.extract_if(.., is_private).collect();
        let mut named = shipment.left_out();
        named.retain(|name| private.iter().any(|file| file.starts_with(name)));
        if !named.is_empty() {
            reporter.warn(&Error::new(
                format!(
                    "left out the files of `{}` that git ignores or that look private: {}",
                    folder.display(),
                    quoted(&named, ", ")
                ),
                "if the program reads one, copy it into that library's folder below `lib/`",
            ));
        }
        Ok(())
    }

    /// Such as a database that the last program has made.
    fn keep_others_files(&self, staged: &Path) -> Result<()> {
        let list =
            files::unless_missing(fs::read_to_string(self.path.join(LIST)))?.unwrap_or_default();
        let ours: BTreeSet<_> = list.lines().map(Path::new).collect();
        for entry in files::walk(&self.path).filter(|entry| !entry.file_type().is_dir()) {
            let (place, kept) = (entry.relative_path(), staged.join(entry.relative_path()));
            if !ours.contains(place) && kept.symlink_metadata().is_err() {
                files::create_parent(&kept)?;
                files::clone_tree(entry.path(), &kept)?;
            }
        }
        Ok(())
    }
}

fn is_named(path: &Path, test: impl Fn(&str) -> bool) -> bool {
    path.file_name()
        .is_some_and(|name| test(&name.to_string_lossy()))
}

/// Without the last slash that `join` gives for an empty path.
fn joined(base: &Path, inside: &Path) -> PathBuf {
    base.components().chain(inside.components()).collect()
}

/// `top` itself and what is wanted below it, from there. A copy of an `.asd` file would be taken for the project's.
fn list(
    top: &Path,
    follows_links: bool,
    is_wanted: impl Fn(&Path) -> bool,
) -> Result<Vec<PathBuf>> {
    let is_code = |name: &str| name.ends_with(".asd") || name.ends_with(".fasl");
    let walk = WalkDir::new(top).follow_links(follows_links).into_iter();
    let mut found = Vec::new();
    for entry in walk.filter_entry(|entry| {
        entry.depth() == 0 || (is_wanted(entry.relative_path()) && !is_named(entry.path(), is_code))
    }) {
        let entry = entry.map_err(std::io::Error::from)?;
        if entry.path().is_file() || entry.path().is_dir() {
            found.push(entry.relative_path().to_owned());
        }
    }
    Ok(found)
}

/// A folder is only made. A file is never linked, since the program may write to it.
fn copy(source: &Path, copy: &Path) -> Result<()> {
    let metadata = fs::metadata(source)?;
    if metadata.is_dir() {
        return Ok(fs::create_dir_all(copy)?);
    }
    files::create_parent(copy)?;
    let mut file = platform::create_new(copy, platform::is_executable(&metadata))?;
    std::io::copy(&mut fs::File::open(source)?, &mut file)?;
    Ok(())
}
