//! The one way a store and a lock change: plan, gather, assemble, place, commit.

mod assemble;
mod downloads;
mod edits;
mod gather;
pub mod lacking;
pub mod lisp_pin;
pub mod merge;
mod obtain;
mod open;
pub mod outdated;
mod place;
pub mod plan;
mod summary;
mod unsettled;
mod wanted;
mod warnings;

use std::sync::Arc;

use self::assemble::Assembly;
use self::gather::Gathered;
pub use self::obtain::copy_pristine;
use self::obtain::{Fetcher, UnpackArea};
use self::plan::Plan;
pub use self::summary::{Move, Summary};
use crate::base::digest::Sha256;
use crate::base::folder_lock::{Access, FolderLock};
use crate::base::reporter::Reporter;
use crate::base::suggest::quoted;
use crate::base::{Error, Result};
use crate::project::entry::Entry;
use crate::project::qlfile::Qlfile;
use crate::project::settings::LinkMode;
use crate::project::{LOCK, Project, QLFILE, SUMS};
use crate::resolve::{ReleaseId, Selection};
use crate::sources::Sources;
use crate::store::commit::{Commit, FileChange, replace_project_file};
use crate::store::marks::Marks;
use crate::store::stamp::{self, Stamp};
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

#[derive(Clone, Default, PartialEq)]
pub enum Scope {
    #[default]
    Everything,
    /// The entries' own releases, without what they or the project need.
    EntriesOnly,
    /// Adds what a bundle takes to the store as it is.
    Bundle(Selection),
    /// Adds to the store as it is, for the Lisp loader.
    OnDemand {
        systems: Vec<String>,
        releases: Vec<ReleaseId>,
    },
}

impl Scope {
    /// Whether a line is excluded by its own name, so that it need not even be fetched.
    fn leaves_out(&self, entry: &Entry) -> bool {
        matches!(self, Self::Bundle(selection) if selection.excludes(&entry.name.to_lowercase(), false))
    }

    fn is_on_demand(&self) -> bool {
        matches!(self, Self::OnDemand { .. })
    }

    pub fn for_no_deps(no_deps: bool) -> Self {
        if no_deps {
            Self::EntriesOnly
        } else {
            Self::Everything
        }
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
    if merge::is_unfinished(project) {
        return None;
    }
    reporter.debug("nothing has changed since the last install");
    stamp
        .warnings
        .iter()
        .for_each(|warning| reporter.warn(warning));
    Some(Summary {
        libraries: stamp.libraries,
        ..Summary::default()
    })
}

impl<'a> Installer<'a> {
    pub fn begin(project: &'a Project, reporter: &'a Arc<dyn Reporter>) -> Result<Self> {
        let lock = FolderLock::acquire(&project.root, Access::Exclusive, &**reporter)?;
        let store = Store::of(project);
        store.claim(project)?;
        store.recover(project)?;
        Ok(Self {
            project,
            store,
            sources: Sources::new(project, reporter),
            reporter: &**reporter,
            _lock: lock,
        })
    }

    pub fn run(&self, request: &Request) -> Result<Summary> {
        let project = self.project;
        let plan = self.plan(request)?;

        let workspace = Workspace::new(&self.store);
        let link_mode = self.link_mode(&plan.scope, (!request.dry_run).then_some(&workspace))?;
        let fetcher = self.fetcher(&plan, &workspace, link_mode, request);
        let gathered = gather::gather(project, &fetcher)?;

        let mut assembly = Assembly::new(project, &plan, &gathered);
        let warnings = self.warn(&plan, &gathered)?;
        let project_files = plan.changes(project, &gathered.entries, &assembly.sums)?;
        if !plan.scope.is_on_demand() {
            let mark = |name| (name, final_bytes(&plan, &project_files, name));
            assembly.state.marks = Marks::of([LOCK, SUMS].map(mark));
            assembly.state.conflict = plan.conflict;
        }
        let summary = Summary::new(&plan, &gathered, &assembly.state, request.dry_run);
        if request.dry_run {
            return Ok(summary);
        }

        let placements =
            place::place(project, &fetcher, &gathered, &mut assembly.state, link_mode)?;

        let commit = Commit {
            state: &assembly.state,
            layout: &assembly.layout(project, &gathered)?,
            placements,
            project_files,
        };
        self.commit(&commit, &plan, &gathered, &workspace)?;

        if let Some(stamp) = self.stamp(&plan, &gathered, &commit) {
            stamp.write(&self.store, warnings, summary.libraries);
        }
        Ok(summary)
    }

    fn plan(&self, request: &Request) -> Result<Plan> {
        self.sources.accept_last_seen(request.repin == Repin::None);
        let plan = Plan::new(self.project, &self.store, &self.sources, request)?;
        if let Some(merge) = &plan.merge {
            unsettled::refuse(&plan, merge, &plan.original_entries()?)?;
        }
        unsettled::refuse_two_pins(&plan)?;
        Ok(plan)
    }

    fn fetcher<'run>(
        &'run self,
        plan: &'run Plan,
        workspace: &'run Workspace,
        link_mode: LinkMode,
        request: &Request,
    ) -> Fetcher<'run> {
        let unpack_area = if link_mode == LinkMode::Shared || request.dry_run {
            UnpackArea::Cache
        } else {
            UnpackArea::Store(workspace)
        };
        Fetcher {
            plan,
            store: &self.store,
            sources: &self.sources,
            unpack_area,
        }
    }

    /// Applies `commit`, after removing the compiled files that it outdates and saving the edits that it would lose.
    fn commit(
        &self,
        commit: &Commit,
        plan: &Plan,
        gathered: &Gathered,
        workspace: &Workspace,
    ) -> Result<()> {
        let (project, store) = (self.project, &self.store);
        outdated::invalidate(
            project,
            store,
            plan.previous.as_ref(),
            commit.state,
            &gathered.fresh(),
        )?;
        let rescued = edits::Rescued::new(store, plan, gathered, commit.state)?;
        commit.apply(project, store, workspace)?;
        let creates_qlfile = |change: &FileChange| change.name == QLFILE && change.old.is_none();
        if commit.project_files.iter().any(creates_qlfile) {
            let path = project.root.join(QLFILE);
            self.reporter
                .status("Created", &format!("`{}`", path.display()));
        }
        if let Some(merge) = &plan.merge {
            let files = quoted(&merge.files, " and ");
            self.reporter
                .status("Merged", &format!("both sides of {files}"));
        }
        for warning in rescued.keep() {
            self.reporter.warn(&warning);
        }
        Ok(())
    }

    /// Writes an edited qlfile, either alone or in one commit with the install that it calls for.
    pub fn save_qlfile(
        &self,
        original: Option<&Qlfile>,
        edited: Qlfile,
        install: bool,
    ) -> Result<Option<Summary>> {
        if install {
            return self
                .run(&Request {
                    edited: Some(edited),
                    ..Request::default()
                })
                .map(Some);
        }
        let change = FileChange {
            name: QLFILE,
            old: original.map(Qlfile::bytes),
            new: edited.bytes(),
        };
        replace_project_file(self.project, &change).map(|()| None)
    }

    /// The mode that the settings ask for, where it is possible. A dry run has no workspace to try links in.
    fn link_mode(&self, scope: &Scope, workspace: Option<&Workspace>) -> Result<LinkMode> {
        if self.project.settings.link_mode == LinkMode::Copy || scope.is_on_demand() {
            return Ok(LinkMode::Copy);
        }
        let (lacking, hint) = if !self.sources.cache()?.is_lasting() {
            ("a cache", "allow a cache, or set `link-mode` to `copy`")
        } else if !workspace.map_or(Ok(true), Workspace::can_hold_links)? {
            (
                "links, which cannot be made here",
                "set `link-mode` to `copy`",
            )
        } else {
            return Ok(LinkMode::Shared);
        };
        let message = format!("libraries are copied, as sharing them takes {lacking}");
        self.reporter.warn(&Error::new(message, hint));
        Ok(LinkMode::Copy)
    }

    /// Gives all warnings, and returns those that an install with nothing to do should repeat.
    fn warn(&self, plan: &Plan, gathered: &Gathered) -> Result<Vec<Error>> {
        let lasting = warnings::lasting(self.project, &self.store, gathered);
        let passing = warnings::of_run(plan, gathered)?;
        lasting
            .iter()
            .chain(&passing)
            .for_each(|warning| self.reporter.warn(warning));
        Ok(lasting)
    }

    fn stamp(&self, plan: &Plan, gathered: &Gathered, commit: &Commit) -> Option<Stamp> {
        if !matches!(plan.scope, Scope::Everything | Scope::EntriesOnly) {
            return None;
        }
        let files = commit
            .layout
            .inner
            .keys()
            .chain(commit.layout.outer.keys())
            .cloned();
        let watched = files
            .chain(assemble::folders(commit.state, gathered))
            .collect();
        let inputs_hash = self.inputs_hash(plan, &commit.project_files);
        Some(Stamp::new(
            &self.store,
            inputs_hash,
            gathered.marks.clone(),
            watched,
        ))
    }

    fn inputs_hash(&self, plan: &Plan, changes: &[FileChange]) -> Sha256 {
        let files = [QLFILE, LOCK, SUMS].map(|name| final_bytes(plan, changes, name));
        stamp::inputs_hash(
            self.project,
            plan.scope == Scope::Everything,
            files.each_ref().map(Option::as_deref),
        )
    }
}

/// What one of the project's files holds once `changes` are made.
fn final_bytes(plan: &Plan, changes: &[FileChange], name: &str) -> Option<Vec<u8>> {
    match changes.iter().find(|change| change.name == name) {
        Some(change) => Some(change.new.clone()),
        None => plan.original(name),
    }
}
