//! One plan of one client: the state of each of its systems, and how that changes.

mod answer;
mod jobs;

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};
use std::io::Write;
use std::path::PathBuf;
use std::time::Instant;

use crate::base::digest::Sha256;
use crate::base::files;
use crate::base::reporter::{Progress, Reporter};
use crate::cache::Cache;
use crate::compile::deciding::graph::{Graph, Id, Library};
use crate::compile::deciding::schedule::Chains;
use crate::compile::lisps::protocol::{Begin, FromClient, Image, Lisp, Work};
use crate::compile::lisps::workers::Workers;
use crate::compile::report::Report;
use crate::compile::stored::entry::{self, Entry, Staged};
use crate::compile::stored::keys::{Contents, Identity, Inputs, Key, hash_sources};
use crate::project::Project;
use crate::store::Store;

pub struct Context<'a> {
    pub project: &'a Project,
    pub store: &'a Store,
    pub cache: &'a Cache,
    pub libraries: &'a [Library],
    pub reporter: &'a dyn Reporter,
    /// What workers have put in the cache for this client, in all its sessions, and the seconds that each took.
    pub made: &'a RefCell<HashMap<Key, f64>>,
}

pub struct Session<'a> {
    context: Context<'a>,
    lisp: Lisp,
    /// The client's as the plan began, which workers take on.
    image: Image,
    graph: Graph<'a>,
    states: Vec<State>,
    chains: Chains,
    contents: Contents,
    workers: Workers<'a>,
    /// Why no worker can be had, once that is known.
    no_workers: Option<String>,
    /// Files wait here until the client takes them, so that none is where ASDF looks before it is known to fit.
    staging: PathBuf,
    /// The system that the client is waiting for, and its image at this moment.
    awaited: Option<(Id, Image)>,
    shown: Option<Progress>,
}

struct State {
    stage: Stage,
    /// Known only once those of all systems below are.
    identity: Option<Identity>,
    client: ClientIs,
}

enum Stage {
    /// ASDF has nothing to make for it.
    Current,
    /// For the identities of what it needs.
    Waiting,
    /// The cache lacks it.
    Ready(Keyed),
    Running {
        keyed: Keyed,
        staged: Staged,
        since: Instant,
    },
    Built(Box<Built>),
    /// The client compiles it, for this reason.
    Left(String),
}

#[derive(Clone, Copy, PartialEq)]
enum ClientIs {
    Before,
    /// Loading it has effects, so no worker may before the client has.
    WaitedFor,
    Past,
}

#[derive(Clone, Copy)]
struct Keyed {
    key: Key,
    sources: Sha256,
}

struct Built {
    entry: Entry,
    staged: Staged,
    sources: Sha256,
    made: Made,
}

enum Made {
    Earlier,
    Now {
        seconds: f64,
        unshared: Option<String>,
    },
}

impl State {
    /// Whether its dependents must wait for the client.
    fn is_gate(&self) -> bool {
        match self.client {
            ClientIs::Before => matches!(self.stage, Stage::Left(_)),
            ClientIs::WaitedFor => true,
            ClientIs::Past => false,
        }
    }
}

impl<'a> Session<'a> {
    pub fn new(context: Context<'a>, begin: Begin, workers: Workers<'a>) -> Self {
        let graph = Graph::new(begin.systems, context.libraries, &begin.image);
        let first_state = |id| State {
            stage: first_stage(&graph, id, &begin.doubtful),
            identity: None,
            client: if graph[id].is_ours() && !graph[id].system.products.is_empty() {
                ClientIs::WaitedFor
            } else {
                ClientIs::Before
            },
        };
        let states: Vec<_> = graph.ids().map(first_state).collect();
        let no_workers = begin
            .lisp
            .clean
            .is_none()
            .then(|| "no clean Lisp like the user's could be started".to_owned());
        Self {
            chains: Chains::new(&graph, |id| states[id.0].is_gate()),
            staging: files::true_path(&context.cache.scratch_path()),
            lisp: begin.lisp,
            image: begin.image,
            contents: Contents::default(),
            awaited: None,
            shown: None,
            context,
            graph,
            states,
            workers,
            no_workers,
        }
    }

    fn stage(&self, id: Id) -> &Stage {
        &self.states[id.0].stage
    }

    /// Takes one step that needs no news from a Lisp. Returns whether there may be another.
    pub fn advance(&mut self, client: &mut dyn Write) -> bool {
        let has_moved = self.look_up_next() || self.start_next();
        let is_stuck = !has_moved && self.workers.tasks().next().is_none();
        self.answer(client, is_stuck) || has_moved
    }

    /// Looks up the first system whose key can now be made. Returns whether there was one.
    fn look_up_next(&mut self) -> bool {
        for id in self.graph.ids() {
            let is_known = |other: &Id| self.states[other.0].identity.is_some();
            if is_known(&id) || !self.graph[id].needs.iter().all(is_known) {
                continue;
            }
            match (self.stage(id), self.states[id.0].client) {
                (Stage::Waiting, _) => {
                    self.look_up(id);
                    return true;
                }
                (Stage::Current, _) | (Stage::Left(_), ClientIs::Past) if self.is_needed(id) => {
                    let on_disk = self.identity_on_disk(id);
                    let identity = entry::alias(self.context.cache, on_disk).unwrap_or(on_disk);
                    self.states[id.0].identity = Some(identity.with_products(&self.graph[id]));
                }
                (Stage::Built(built), client)
                    if client == ClientIs::Past || self.graph[id].system.products.is_empty() =>
                {
                    self.states[id.0].identity =
                        Some(built.entry.identity.with_products(&self.graph[id]));
                }
                _ => {}
            }
        }
        false
    }

    fn is_needed(&self, id: Id) -> bool {
        let is_waiting = |other: &Id| matches!(self.stage(*other), Stage::Waiting);
        self.graph
            .ids()
            .filter(is_waiting)
            .any(|other| self.graph[other].below.contains(&id))
    }

    fn identity_on_disk(&mut self, id: Id) -> Identity {
        let node = &self.graph[id];
        Identity::on_disk(node, self.contents.of(node), &self.lisp)
    }

    fn look_up(&mut self, id: Id) {
        let node = &self.graph[id];
        let sources = hash_sources(node);
        let below = node
            .below
            .iter()
            .filter_map(|other| self.states[other.0].identity)
            .collect();
        let inputs = Inputs {
            lisp: &self.lisp,
            image: &self.image,
            content: self.contents.of(node),
            sources,
            below,
        };
        let key = Key::new(&self.graph, id, inputs);
        let restore = || {
            Entry::restore(
                self.context.cache,
                key,
                node,
                &self.lisp,
                &self.new_staging_folder(),
            )
        };
        match self.outsider_below(id).is_none().then(restore).flatten() {
            Some((entry, staged)) => {
                let seconds = self.context.made.borrow().get(&key).copied();
                let made = seconds.map_or(Made::Earlier, |seconds| Made::Now {
                    seconds,
                    unshared: None,
                });
                self.set_built(
                    id,
                    Built {
                        entry,
                        staged,
                        sources,
                        made,
                    },
                );
            }
            None => self.states[id.0].stage = Stage::Ready(Keyed { key, sources }),
        }
    }

    /// A system from outside the store may read anything around it, so nothing that is built on it is shared.
    fn outsider_below(&self, id: Id) -> Option<&str> {
        let mut below = self.graph[id].below.iter().map(|&other| &self.graph[other]);
        Some(&below.find(|node| node.library.is_none())?.system.name)
    }

    fn new_staging_folder(&self) -> PathBuf {
        self.staging.join(format!("{:016x}", fastrand::u64(..)))
    }

    fn set_built(&mut self, id: Id, built: Built) {
        self.states[id.0].stage = Stage::Built(Box::new(built));
    }

    /// Leaves a system to the client, and takes back all that was built on our files for it.
    fn leave(&mut self, id: Id, reason: impl Into<String>) {
        let reason = reason.into();
        self.debug(id, &format!("is left to ASDF: {reason}"));
        let affected: BTreeSet<_> = self
            .graph
            .ids()
            .filter(|&other| other == id || self.graph[other].below.contains(&id))
            .collect();
        for task in self.workers.dismiss_holding(&affected) {
            self.states[task.0].stage = Stage::Waiting;
        }
        for other in affected {
            let state = &mut self.states[other.0];
            state.identity = None;
            if matches!(state.stage, Stage::Ready(_) | Stage::Built(_)) {
                state.stage = Stage::Waiting;
            }
        }
        self.states[id.0].stage = Stage::Left(reason);
        self.plan_chains();
    }

    fn debug(&self, id: Id, news: &str) {
        self.context
            .reporter
            .debug(&format!("`{}` {news}", self.graph[id].system.name));
    }

    fn plan_chains(&mut self) {
        self.chains = Chains::new(&self.graph, |id| self.states[id.0].is_gate());
    }

    pub fn hear_client(&mut self, message: FromClient, report: &mut Report) {
        match message {
            FromClient::Take {
                system,
                image,
                configured,
            } => {
                let Some(id) = self.graph.id(&system) else {
                    return;
                };
                if let Some(reason) = doubt(&self.graph, id, &configured) {
                    self.leave(id, reason);
                }
                self.awaited = Some((id, image));
            }
            FromClient::Decline { system, reason } => {
                if let Some(id) = self.graph.id(&system) {
                    self.leave(id, reason);
                }
            }
            FromClient::Finished(system) => {
                if let Some(id) = self.graph.id(&system) {
                    self.finish(id, report);
                }
            }
            FromClient::Begin(_)
            | FromClient::End(_)
            | FromClient::Failed { .. }
            | FromClient::Done { .. } => {}
        }
    }

    fn finish(&mut self, id: Id, report: &mut Report) {
        match self.stage(id) {
            Stage::Waiting | Stage::Ready(_) | Stage::Running { .. } => {
                self.leave(id, "it is compiled by a method of its own")
            }
            Stage::Built(built) if !built.entry.unmovable(&self.graph[id]).is_empty() => {
                let identity = built.entry.identity;
                entry::remember_alias(self.context.cache, self.identity_on_disk(id), identity);
            }
            _ => {}
        }
        if self.states[id.0].is_gate() {
            self.graph[id]
                .library
                .inspect(|library| self.contents.forget(library));
            self.graph.read_generated(&self.image);
        }
        self.states[id.0].client = ClientIs::Past;
        self.record(id, report);
    }

    /// The progress, if a worker is busy and that has not been shown.
    pub fn news(&mut self) -> Option<Progress> {
        let active: Vec<_> = self
            .workers
            .tasks()
            .map(|id| self.graph[id].system.name.clone())
            .collect();
        if active.is_empty() && self.shown.is_none() {
            return None;
        }
        let ours = || self.graph.ids().filter(|&id| self.graph[id].is_ours());
        let is_done = |id: &Id| matches!(self.stage(*id), Stage::Built(_) | Stage::Left(_));
        let progress = Progress {
            done: ours().filter(is_done).count(),
            total: ours().count(),
            active,
        };
        (self.shown.replace(progress.clone()).as_ref() != Some(&progress)).then_some(progress)
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        self.workers.dismiss_holding(&self.graph.ids().collect());
        let _ = files::remove(&self.staging);
    }
}

fn first_stage(graph: &Graph, id: Id, doubtful: &[String]) -> Stage {
    let reason = match (graph[id].system.work, graph[id].library) {
        (Work::None, _) => return Stage::Current,
        (_, None) => "it is not from the store",
        (Work::Other, _) => "it makes files other than compiled Lisp",
        (Work::Some, _) => "only some of its files were out of date",
        (Work::All, _) => return doubt(graph, id, doubtful).map_or(Stage::Waiting, Stage::Left),
    };
    Stage::Left(reason.to_owned())
}

/// Why a clean Lisp's copy of a dependency may not behave as the client's does.
fn doubt(graph: &Graph, id: Id, doubtful: &[String]) -> Option<String> {
    let mut closure = graph.closure(id).map(|other| &graph[other].system.name);
    let name = closure.find(|name| doubtful.contains(name))?;
    Some(format!(
        "`{name}` was already loaded, and may have been configured since"
    ))
}
