//! What a worker loads before it compiles a system. That depends on the plan alone, so that the result does not depend
//! on how many workers there are, or on which is free. Only a batch that fails changes it, for its own systems.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::graph::{Graph, Id, Node};
use crate::compile::stored::entry::Context;

/// A system with less source is compiled faster than a worker could load its dependencies.
const TINY: u64 = 4_000;
/// One with less than this is worth no fork of its own, if its neighbour is of the same library and so needs the same.
const SMALL: u64 = 24_000;
/// A plan with fewer small systems loses little by giving each a Lisp of its own.
const MANY_SMALL_SYSTEMS: usize = 32;
const LONGEST_BATCH: usize = 15;
/// A batch of this length takes in a further library only where the next two numbers allow it.
const SHORT_BATCH: usize = 5;
/// The rest of a plan waits for its first systems, so batches grow with the number before them.
const EARLIER_SYSTEMS_A_MEMBER: usize = 6;
/// The last batch leaves the other cores idle, so they shrink again with the number still to come.
const LATER_SYSTEMS_A_MEMBER: usize = 3;
/// In bytes of source, so that a library of many systems still has work for several cores.
const LARGEST_BATCH: u64 = 60_000;
const MANY_DEPENDENCIES: usize = 48;
/// A few such systems are better started early, with their dependencies alone.
const MANY_SLOW_TO_PREPARE: usize = 8;
/// The bytes of source that take as long to compile as a system does to load.
const LOAD_COST: u64 = 200;

pub enum Loads {
    Dependencies,
    /// Small neighbours in the plan share a Lisp: at least all that any of them needs, and then those before this one.
    Batch(Vec<Id>),
    /// All earlier libraries, as the client has them.
    Earlier(Vec<Id>, Context),
}

impl Loads {
    /// `None` for just the system's dependencies.
    pub fn systems(&self) -> Option<&[Id]> {
        match self {
            Self::Dependencies => None,
            Self::Batch(systems) | Self::Earlier(systems, _) => Some(systems),
        }
    }
}

pub struct Batches {
    /// For each system that is in one, its first system and the one after its last.
    bounds: Vec<Option<(usize, usize)>>,
    /// Those whose batch has failed, and which get a job of their own.
    singled_out: BTreeSet<Id>,
    /// A session that finds everything in the cache needs none.
    base: OnceCell<CommonBase>,
    has_many_slow_to_prepare: bool,
}

/// What the batches need, as far as all of it is quick to load. It only grows from one batch to the next, so a worker
/// loads each of these systems once, and forks for each batch.
#[derive(Default)]
struct CommonBase {
    /// In the order in which they are first needed.
    systems: Vec<Id>,
    /// For the first system of each batch that starts from the base, how many of those it loads.
    lengths: BTreeMap<usize, usize>,
}

/// Whether loading its dependencies takes longer than compiling it.
fn is_slow_to_prepare(node: &Node) -> bool {
    let count = node.below().count();
    count > MANY_DEPENDENCIES && (1..count as u64 * LOAD_COST).contains(&node.source_size)
}

/// Whether loading it takes longer than the fork that would keep it loaded.
pub fn is_slow_to_load(node: &Node) -> bool {
    node.source_size > 100_000
}

/// Whether a worker that holds them already has little advantage.
pub fn are_quick_to_load(graph: &Graph, systems: &[Id]) -> bool {
    let size: u64 = systems.iter().map(|&id| graph[id].source_size).sum();
    systems.len() <= MANY_DEPENDENCIES && size < LARGEST_BATCH
}

fn is_smaller_than(size: u64, node: &Node) -> bool {
    node.source_size < size && node.outsider.is_none()
}

fn belong_together(one: &Node, next: &Node, may_span_libraries: bool) -> bool {
    let folders = [one, next].map(|node| node.library.map(|library| &library.folder));
    let size = match (folders[0] == folders[1], may_span_libraries) {
        (true, _) => SMALL,
        (false, true) => TINY,
        (false, false) => return false,
    };
    [one, next]
        .iter()
        .all(|node| node.source_size > 0 && is_smaller_than(size, node))
}

fn batch_bounds(nodes: &[&Node]) -> Vec<Option<(usize, usize)>> {
    let mut bounds = vec![None; nodes.len()];
    let small = nodes.iter().filter(|node| is_smaller_than(SMALL, node));
    if small.count() < MANY_SMALL_SYSTEMS {
        return bounds;
    }
    let (mut first, mut size) = (0, 0);
    for (end, node) in (1..).zip(nodes) {
        size += node.source_size;
        let has_room = end - first < LONGEST_BATCH && size < LARGEST_BATCH;
        let fitting_length =
            (first / EARLIER_SYSTEMS_A_MEMBER).min((nodes.len() - first) / LATER_SYSTEMS_A_MEMBER);
        let may_span_libraries = end - first < SHORT_BATCH.max(fitting_length);
        let can_follow = |next: &&Node| belong_together(node, next, may_span_libraries);
        if !has_room || !nodes.get(end).is_some_and(can_follow) {
            bounds[first..end].fill((end - first > 1).then_some((first, end)));
            (first, size) = (end, 0);
        }
    }
    bounds
}

/// In the order of the plan.
fn needs_from_outside(graph: &Graph, batch: Range<usize>) -> BTreeSet<Id> {
    let first = Id(batch.start);
    let needed = batch.flat_map(|member| graph[Id(member)].below());
    needed.filter(|&other| other < first).collect()
}

impl CommonBase {
    fn new(graph: &Graph, bounds: &[Option<(usize, usize)>]) -> Self {
        let mut base = Self::default();
        for &(first, end) in BTreeSet::from_iter(bounds.iter().flatten()) {
            let mut longer = base.systems.clone();
            let needs = needs_from_outside(graph, first..end);
            longer.extend(needs.iter().filter(|need| !base.systems.contains(need)));
            if are_quick_to_load(graph, &longer) {
                base.lengths.insert(first, longer.len());
                base.systems = longer;
            }
        }
        base
    }

    /// `None` for a batch that needs more than the base can hold.
    fn for_batch(&self, first: usize) -> Option<&[Id]> {
        self.systems.get(..*self.lengths.get(&first)?)
    }
}

impl Batches {
    pub fn new(graph: &Graph) -> Self {
        let nodes: Vec<_> = graph.ids().map(|id| &graph[id]).collect();
        let slow_to_prepare = nodes.iter().filter(|node| is_slow_to_prepare(node));
        Self {
            bounds: batch_bounds(&nodes),
            singled_out: BTreeSet::new(),
            base: OnceCell::new(),
            has_many_slow_to_prepare: slow_to_prepare.count() >= MANY_SLOW_TO_PREPARE,
        }
    }

    /// Has the system compiled with just its dependencies from now on.
    pub fn single_out(&mut self, id: Id) {
        self.singled_out.insert(id);
    }

    fn bounds_of(&self, id: Id) -> Option<(usize, usize)> {
        self.bounds[id.0].filter(|_| !self.singled_out.contains(&id))
    }

    fn base(&self, graph: &Graph) -> &CommonBase {
        self.base
            .get_or_init(|| CommonBase::new(graph, &self.bounds))
    }

    /// The systems that follow this one in its batch.
    pub fn after(&self, id: Id) -> impl Iterator<Item = Id> {
        let later = id.0 + 1..self.bounds_of(id).map_or(0, |(_, end)| end);
        later
            .map(Id)
            .take_while(|other| !self.singled_out.contains(other))
    }

    /// Whether a batch begins with this system, and loads just a beginning of what later ones do.
    pub fn starts_from_base(&self, graph: &Graph, id: Id) -> bool {
        self.base(graph).for_batch(id.0).is_some()
    }

    /// `context` describes all earlier libraries.
    pub fn loads(&self, graph: &Graph, id: Id, context: impl FnOnce() -> Context) -> Loads {
        // Loading many dependencies for each of many systems would take the square of the plan's size, while a worker
        // holds all earlier systems from the job before.
        if self.has_many_slow_to_prepare && is_slow_to_prepare(&graph[id]) {
            return Loads::Earlier((0..id.0).map(Id).collect(), context());
        }
        let Some((first, end)) = self.bounds_of(id) else {
            return Loads::Dependencies;
        };
        let outside = match self.base(graph).for_batch(first) {
            Some(base) => base.to_vec(),
            None => Vec::from_iter(needs_from_outside(graph, first..end)),
        };
        Loads::Batch(outside.into_iter().chain((first..id.0).map(Id)).collect())
    }
}
