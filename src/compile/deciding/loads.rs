//! What a worker loads before it compiles a system. That depends on the plan alone, so that the result does not depend
//! on how many workers there are, or on which is free.

use std::collections::BTreeSet;

use super::graph::{Graph, Id, Node};

/// A system with less source is often compiled faster than a worker can fork and load its dependencies.
const SMALL: u64 = 32_000;
/// A plan with fewer small systems loses little by giving each a Lisp of its own.
const MANY_SMALL_SYSTEMS: usize = 32;
const LONGEST_BATCH: usize = 15;
const MANY_DEPENDENCIES: usize = 48;
/// The bytes of source that take as long to compile as a system does to load.
const LOAD_COST: u64 = 200;

pub enum Grouping {
    /// Only its dependencies.
    Alone,
    /// Small neighbours in the plan share a Lisp: all that any of them needs, and then those before this one.
    Batch(Vec<Id>),
    /// Loading many dependencies for each of many systems would take the square of the plan's size. A worker holds
    /// all earlier systems from the job before.
    AllEarlier,
}

pub struct Batches {
    /// For each system that is in one, its first system and the one after its last.
    bounds: Vec<Option<(usize, usize)>>,
}

/// Whether loading it takes longer than the fork that would keep it loaded.
pub fn is_slow_to_load(node: &Node) -> bool {
    node.source_size > 100_000
}

fn is_small(node: &Node) -> bool {
    node.source_size < SMALL
}

impl Batches {
    pub fn new(graph: &Graph) -> Self {
        let can_join = |id: &Id| is_small(&graph[*id]) && graph[*id].outsider.is_none();
        let ids: Vec<_> = graph.ids().collect();
        let mut bounds = vec![None; ids.len()];
        if ids
            .iter()
            .filter(|id| can_join(id) && graph[**id].source_size > 0)
            .count()
            >= MANY_SMALL_SYSTEMS
        {
            let runs = ids.chunk_by(|one, next| can_join(one) && can_join(next));
            for batch in runs.flat_map(|run| run.chunks(LONGEST_BATCH)) {
                if let [Id(first), .., Id(last)] = *batch {
                    bounds[first..=last].fill(Some((first, last + 1)));
                }
            }
        }
        Self { bounds }
    }

    /// The systems that follow this one in its batch.
    pub fn after(&self, id: Id) -> impl Iterator<Item = Id> + use<> {
        (id.0 + 1..self.bounds[id.0].map_or(0, |(_, end)| end)).map(Id)
    }

    pub fn grouping(&self, graph: &Graph, id: Id) -> Grouping {
        let count = graph[id].below().count();
        if count > MANY_DEPENDENCIES && graph[id].source_size < count as u64 * LOAD_COST {
            return Grouping::AllEarlier;
        }
        let Some((first, end)) = self.bounds[id.0] else {
            return Grouping::Alone;
        };
        let needed = (first..end).flat_map(|member| graph[Id(member)].below());
        let outside: BTreeSet<_> = needed.filter(|other| other.0 < first).collect();
        Grouping::Batch(outside.into_iter().chain((first..id.0).map(Id)).collect())
    }
}
