//! One plan of one client: the state of each of its systems, and how that changes.
//!
//! ```text
//! Waiting ─► look up ─► Built ─► offer ─► the client loads it
//!               │        ▲         │ rejected: the next entry, then a job with all earlier libraries, then Left
//!               ▼        │         ▼
//!             Ready ─► Running ─► Left: the client compiles
//! ```

mod answer;
mod job;
mod lookup;
mod results;
mod starting;
mod state;
mod team;

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::io::Write;
use std::path::PathBuf;

use self::job::Job;
use self::state::{Built, Loading, Made, Stage, State};
use super::graph::{Graph, Id};
use super::loads::Batches;
use super::schedule::Schedule;
use crate::base::digest::Sha256;
use crate::base::files;
use crate::base::reporter::{Progress, Reporter};
use crate::cache::Cache;
use crate::compile::lisps::protocol::{Begin, Client};
use crate::compile::lisps::workers::{Listener, Workers};
use crate::compile::stored::contents::{Contents, Library};
use crate::compile::stored::keys::{Identity, ids_on_disk};
use crate::compile::stored::setbacks::{self, Hooks};
use crate::compile::team::{Reader, Usage, VariableValues};
use crate::project::Project;
use crate::store::Store;

/// What all sessions of one client share.
pub struct Shared<'a> {
    pub project: &'a Project,
    pub store: &'a Store,
    pub cache: &'a Cache,
    pub reporter: &'a dyn Reporter,
    pub libraries: Vec<Library>,
    /// How many workers may run.
    pub jobs: usize,
    pub listener: Listener,
    pub made: MadeEntries,
    pub team: Option<RefCell<Reader<'a>>>,
    pub usage: Usage<'a>,
    pub variable_values: VariableValues<'a>,
}

/// The entries that workers have made for this client, which a later session finds in the cache.
#[derive(Default)]
pub struct MadeEntries(RefCell<HashMap<Sha256, Made>>);

pub struct Session<'a> {
    shared: &'a Shared<'a>,
    lisp: Client,
    graph: Graph<'a>,
    states: Vec<State>,
    schedule: Schedule,
    batches: Batches,
    contents: Contents,
    workers: Workers<Job>,
    /// Why no worker can be had, once that is known.
    no_workers: Option<String>,
    are_hooks_tried: bool,
    staging: PathBuf,
    /// The system that the client is waiting for.
    awaited: Option<Id>,
    /// What the client has turned down and why, while the team's cache is asked for another entry.
    turned_down: HashMap<Id, (Built, String)>,
    shown: Option<Progress>,
}

impl<'a> Session<'a> {
    pub fn new(shared: &'a Shared<'a>, begin: Begin) -> Self {
        let graph = Graph::new(begin.systems, &shared.libraries, &begin.lisp.features);
        let hooks = setbacks::hooks_of(shared.cache, &begin.lisp);
        let no_workers = match (&begin.lisp.clean, &hooks) {
            (None, _) => Some("no clean Lisp like the user's could be started".to_owned()),
            (_, Some(Hooks::Fail(reason))) => Some(reason.clone()),
            _ => None,
        };
        let mut session = Self {
            shared,
            lisp: begin.lisp,
            states: graph.ids().map(|id| State::new(&graph[id])).collect(),
            schedule: Schedule::new(&graph, |_| false, |_| false),
            batches: Batches::new(&graph),
            graph,
            contents: Contents::default(),
            workers: Workers::new(
                shared.jobs,
                shared.store.setup_file(),
                shared.listener.clone(),
            ),
            no_workers,
            are_hooks_tried: hooks.is_some(),
            staging: files::true_path(&shared.cache.scratch_path()),
            awaited: None,
            turned_down: HashMap::new(),
            shown: None,
        };
        session.replan();
        session.tell_team_of_plan();
        session
    }

    /// Takes one step that needs no news from a Lisp. Returns whether there may be another.
    pub fn advance(&mut self, client: &mut dyn Write) -> bool {
        let has_moved = self.look_up_next() || self.start_next();
        let is_stuck = !has_moved
            && self.workers.jobs().next().is_none()
            && !self.graph.ids().any(|id| self.waits_for_team(id));
        self.answer(client, is_stuck) || has_moved
    }

    /// To be called when a system turns out to need making, or to be a gate.
    fn replan(&mut self) {
        for id in self.graph.ids() {
            let is_made = |need: &Id| !self.states[need.0].is_in_place();
            let state = &self.states[id.0];
            let is_outdated =
                state.loading == Loading::NotYet && self.graph[id].needs.iter().any(is_made);
            if matches!(state.stage, Stage::Current) && is_outdated {
                self.states[id.0].stage = Stage::to_compile(&self.graph[id]);
                self.states[id.0].identity = None;
            }
        }
        for id in self.graph.ids().rev() {
            if self.states[id.0].is_needed || self.states[id.0].is_pending() {
                self.graph[id]
                    .needs
                    .iter()
                    .for_each(|need| self.states[need.0].is_needed = true);
            }
        }
        let states = &self.states;
        self.schedule = Schedule::new(
            &self.graph,
            |id| states[id.0].is_pending(),
            |id| states[id.0].is_gate(),
        );
    }

    /// `None` unless all are known.
    fn identities_of_needs(&self, id: Id) -> Option<BTreeMap<String, Identity>> {
        let with_name = |need: &Id| {
            Some((
                self.graph[*need].system.name.clone(),
                self.states[need.0].identity?,
            ))
        };
        self.graph[id].needs.iter().map(with_name).collect()
    }

    fn identity_with(&mut self, id: Id, ids: &[String]) -> Option<Identity> {
        let (node, needs) = (&self.graph[id], self.identities_of_needs(id)?);
        Some(Identity::new(
            &node.system,
            self.contents.of(node.library),
            ids,
            &needs,
        ))
    }

    fn identity_on_disk(&mut self, id: Id) -> Option<Identity> {
        let ids = ids_on_disk(&self.graph[id].system);
        let differs = ids.iter().any(|id| id.contains(' '));
        self.states[id.0].variant = differs.then(|| Sha256::of_parts(&ids));
        self.identity_with(id, &ids)
    }

    /// Takes back all that was built on another identity of the system.
    fn set_identity(&mut self, id: Id, identity: Option<Identity>) {
        let previous = std::mem::replace(&mut self.states[id.0].identity, identity);
        if previous.is_none() || previous == identity {
            return;
        }
        let above: Vec<_> = self.graph.above(id).collect();
        self.cancel_jobs_for(&above);
        for other in above {
            let state = &mut self.states[other.0];
            (state.identity, state.staged) = (None, None);
            if state.loading != Loading::Done
                && matches!(
                    state.stage,
                    Stage::Ready(_) | Stage::Running | Stage::Built(_)
                )
            {
                state.stage = Stage::Waiting;
            }
        }
    }

    /// Leaves a system to the client. What was built on our files for it stays, as the client's may come out the same.
    fn leave(&mut self, id: Id, reason: impl Into<String>) {
        let reason = reason.into();
        self.debug(id, &format!("is left to ASDF: {reason}"));
        self.cancel_jobs_for(&[id]);
        self.states[id.0].stage = Stage::Left(reason);
        self.replan();
    }

    /// Like [`Self::leave`], when that has cost a worker's time.
    fn leave_after_trying(&mut self, id: Id, reason: impl Into<String>) {
        self.states[id.0].is_worth_a_note = true;
        self.leave(id, reason);
    }

    /// Why no worker may load the system, if there is a reason.
    fn load_effect_at_or_below(&self, id: Id) -> Option<String> {
        let has_effect = |other: Id| Some((other, self.states[other.0].load_effect.as_ref()?));
        let (other, effect) = self.graph[id].below().chain([id]).find_map(has_effect)?;
        Some(match other == id {
            true => format!("loading it {effect}"),
            false => {
                let name = &self.graph[other].system.name;
                format!("it needs `{name}`, and loading that {effect}")
            }
        })
    }

    fn new_staging_folder(&self) -> PathBuf {
        self.staging.join(format!("{:016x}", fastrand::u64(..)))
    }

    fn debug(&self, id: Id, news: &str) {
        self.shared
            .reporter
            .debug(&format!("`{}` {news}", self.graph[id].system.name));
    }

    /// The progress, if a worker is busy and that has not been shown.
    pub fn news(&mut self) -> Option<Progress> {
        let active: Vec<_> = self
            .workers
            .jobs()
            .filter_map(|job| Some(self.graph[job.current()?].system.name.clone()))
            .collect();
        if self
            .shown
            .as_ref()
            .map_or(active.is_empty(), |shown| shown.active == active)
        {
            return None;
        }
        let total = self
            .states
            .iter()
            .filter(|state| !matches!(state.stage, Stage::Current))
            .count();
        let pending = self
            .states
            .iter()
            .filter(|state| state.is_pending())
            .count();
        self.shown = Some(Progress {
            done: total - pending,
            total,
            active,
        });
        self.shown.clone()
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        self.workers.dismiss_all();
        let _ = files::remove(&self.staging);
    }
}
