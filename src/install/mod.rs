//! The one way a store and a lock change: plan, gather, assemble, commit.

mod assemble;
mod gather;
mod obtain;
mod place;
pub mod plan;
mod summary;
mod warnings;

use std::path::Path;
use std::sync::Arc;

use self::assemble::Assembly;
use self::gather::{Gathered, Gatherer};
use self::obtain::Supplier;
use self::plan::Plan;
pub use self::summary::{Move, Summary};
use crate::base::digest::Sha256;
use crate::base::files::{Access, FolderLock};
use crate::base::reporter::Reporter;
use crate::base::{Error, Kind, Result};
use crate::compile::outdated;
use crate::lisp::Definitions;
use crate::project::qlfile::Qlfile;
use crate::project::settings::LinkMode;
use crate::project::{LOCK, Project, QLFILE, SUMS};
use crate::resolve::ReleaseId;
use crate::sources::{Folder, Sources};
use crate::store::commit::{Commit, FileChange, replace_project_file};
use crate::store::stamp::{self, FolderMarks, Stamp};
use crate::store::state::Installed;
use crate::store::{Store, Workspace};

#[derive(Default)]
pub struct Request {
    pub repin: Repin,
    pub scope: Scope,
    /// The qlfile as `add` or `remove` wants it.
    pub edited: Option<Qlfile>,
    /// Also replace libraries whose files were changed.
    pub reinstall: bool,
    pub dry_run: bool,
}

/// Which pins move although their lines are unchanged.
#[derive(Default, PartialEq)]
pub enum Repin {
    #[default]
    None,
    All,
    Named(Vec<String>),
}

#[derive(Default, PartialEq)]
pub enum Scope {
    #[default]
    Everything,
    /// The entries' own releases, without what they or the project need.
    EntriesOnly,
    /// Adds to the store as it is, for the Lisp loader.
    OnDemand { systems: Vec<String>, releases: Vec<ReleaseId> },
}

impl Scope {
    pub fn for_no_deps(no_deps: bool) -> Self {
        if no_deps { Self::EntriesOnly } else { Self::Everything }
    }
}

/// Holds the project's lock, so that what is read stays true until the commit.
pub struct Installer<'a> {
    project: &'a Project,
    pub store: Store,
    pub sources: Sources<'a>,
    reporter: &'a dyn Reporter,
    _lock: FolderLock,
}

/// Repeats the last install's warnings and returns its summary, if nothing has changed since.
pub fn unchanged(project: &Project, scope: &Scope, reporter: &dyn Reporter) -> Option<Summary> {
    let stamp = Stamp::if_current(project, &Store::of(project), *scope == Scope::Everything)?;
    reporter.debug("nothing has changed since the last install");
    stamp.warnings.iter().for_each(|warning| reporter.warn(warning));
    Some(Summary { libraries: stamp.libraries, ..Summary::default() })
}

impl<'a> Installer<'a> {
    pub fn begin(project: &'a Project, reporter: &'a Arc<dyn Reporter>) -> Result<Self> {
        let lock = FolderLock::acquire(&project.root, Access::Exclusive, &**reporter)?;
        let store = Store::of(project);
        store.claim(project)?;
        store.recover(project)?;
        Ok(Self { project, store, sources: Sources::new(project, reporter), reporter: &**reporter, _lock: lock })
    }

    pub fn run(&self, request: &Request) -> Result<Summary> {
        let (project, store) = (self.project, &self.store);
        self.sources.accept_last_seen(request.repin == Repin::None);
        let previous = store.state();
        let plan = Plan::new(project, &self.sources, request, previous.as_ref())?;
        let workspace = Workspace::new(store);
        let is_shared = self.shares_trees(request)?;
        let room = || match is_shared || request.dry_run {
            true => Ok(self.sources.cache()?.scratch_path()),
            false => workspace.path(&format!("{:016x}", fastrand::u64(..))),
        };
        let supplier = Supplier {
            project,
            store,
            sources: &self.sources,
            previous: previous.as_ref(),
            plan: &plan,
            request,
            room: &room,
        };
        let gathered = self.gather(&supplier)?;
        let mut assembly = Assembly::new(&supplier, &gathered);
        let warnings = warnings::lasting(&supplier, &gathered);
        warnings.iter().chain(&warnings::of_run(&supplier, &gathered)?).for_each(|warning| self.reporter.warn(warning));
        let project_files = plan.changes(project, &gathered.entries, &assembly.sums)?;
        let summary = Summary::new(
            &plan,
            &gathered.entries,
            previous.as_ref(),
            &assembly.state,
            &gathered.fresh(),
            request.dry_run,
        );
        if request.dry_run {
            return Ok(summary);
        }
        let placements = place::place(&supplier, &gathered, &mut assembly.state, is_shared, self)?;
        let layout = assembly.layout(project, &gathered)?;
        outdated::invalidate(project, store, previous.as_ref(), &assembly.state, &gathered.fresh())?;
        let commit = Commit { state: &assembly.state, layout: &layout, placements, project_files };
        commit.apply(project, store, &workspace)?;
        if !matches!(request.scope, Scope::OnDemand { .. }) {
            let watched =
                layout.inner.keys().chain(layout.outer.keys()).cloned().chain(assembly.folders(&gathered)).collect();
            let mut stamp = Stamp::new(
                store,
                self.circumstances(&plan, request, &commit.project_files),
                gathered.marks.clone(),
                watched,
            );
            (stamp.warnings, stamp.libraries) = (warnings, summary.libraries);
            stamp.write(store);
        }
        Ok(summary)
    }

    /// Writes an edited qlfile, either alone or in one commit with the install that it calls for.
    pub fn save_qlfile(&self, original: Option<&Qlfile>, edited: Qlfile, install: bool) -> Result<Option<Summary>> {
        if install {
            return self.run(&Request { edited: Some(edited), ..Request::default() }).map(Some);
        }
        let change = FileChange { name: QLFILE, old: original.map(Qlfile::bytes), new: edited.bytes() };
        replace_project_file(self.project, &change).map(|()| None)
    }

    fn shares_trees(&self, request: &Request) -> Result<bool> {
        let is_wanted =
            self.project.settings.link_mode == LinkMode::Shared && !matches!(request.scope, Scope::OnDemand { .. });
        let is_possible = is_wanted && self.sources.cache()?.is_lasting();
        if is_wanted && !is_possible {
            self.reporter.warn(&Error::new(
                "libraries are copied, as sharing them takes a cache",
                "allow a cache, or set `link-mode` to `copy`",
            ));
        }
        Ok(is_possible)
    }

    /// A mismatch may be the fault of an index that was kept from earlier, so one gets a second try with new ones.
    fn gather<'s>(&self, supplier: &'s Supplier) -> Result<Gathered<'s>> {
        let attempt = |trusts_store| {
            let result = Gatherer::new(supplier, trusts_store).run();
            self.sources.net().resume();
            result
        };
        match attempt(true) {
            Err(error) if error.kind() == Kind::Mismatch && self.sources.distrust_indexes() => attempt(false),
            other => other,
        }
    }

    fn circumstances(&self, plan: &Plan, request: &Request, changes: &[FileChange]) -> Sha256 {
        let bytes = |name: &str| match changes.iter().find(|change| change.name == name) {
            Some(change) => Some(change.new.clone()),
            None => plan.original(name),
        };
        let files = [QLFILE, LOCK, SUMS].map(bytes);
        stamp::circumstances(self.project, request.scope == Scope::Everything, files.each_ref().map(Option::as_deref))
    }

    /// Writes a release's files as they were installed to `target`, whatever was done to them in the store since.
    pub fn copy_pristine(&self, release: &Installed, target: &Path) -> Result<()> {
        let copied =
            self.store.manifest(release).map(|manifest| manifest.copy_verified(&self.store.folder_of(release), target));
        if copied.transpose()? == Some(true) {
            return Ok(());
        }
        let plan = Plan::of_store(self.project, &self.store.required_state()?)?;
        let scratch = self.sources.cache()?.scratch_path();
        let fetched = obtain::fetch_again(&self.sources, &plan, release, &scratch)?;
        if fetched.manifest.copy_verified(&fetched.root, target)? {
            return Ok(());
        }
        Err(Error::new(
            format!("the files of `{}` changed while they were copied", release.id.name),
            "run the command again",
        ))
    }
}

/// Reads a folder's systems, after noting the state of its files.
fn read_folder(project: &Project, written: &str) -> (Definitions, FolderMarks) {
    let folder = Folder::list(project, written);
    let marks = FolderMarks::take(&folder, true);
    let definitions = folder.definitions(project);
    let marks = marks.keeping_sources(definitions.has_inferred_systems);
    (definitions, marks)
}
