//! Which system is compiled next.

use std::cmp::Reverse;

use super::graph::{Graph, Id};

/// What a job costs besides compiling, in the bytes of source that could be compiled meanwhile.
const JOB_COST: u64 = 3_000;
/// About how many times faster the client loads a system than a worker compiles it.
const LOADING_SPEEDUP: u64 = 25;
/// How many systems are compared by what a worker would have to load for them.
const MOST_COMPARED: usize = 32;

pub struct Schedule {
    /// The length of the longest chain that begins at each system, in bytes of source. Each ends with the client
    /// loading all later systems.
    chains: Vec<u64>,
}

fn cost(graph: &Graph, id: Id) -> u64 {
    graph[id].source_size + JOB_COST
}

impl Schedule {
    /// `is_gate` tells the systems whose dependents must wait for the client, which gets there only after all before.
    pub fn new(
        graph: &Graph,
        is_wanted: impl Fn(Id) -> bool,
        is_gate: impl Fn(Id) -> bool,
    ) -> Self {
        let mut chains = vec![0; graph.ids().count()];
        let (mut behind_gates, mut later_loads) = (0, 0);
        for id in graph.ids().rev() {
            let above = chains[id.0];
            let own = if is_wanted(id) { cost(graph, id) } else { 0 };
            let length = own + above.max(behind_gates).max(later_loads);
            later_loads += graph[id].source_size / LOADING_SPEEDUP;
            if is_gate(id) && above > 0 {
                behind_gates = length;
            }
            chains[id.0] = length;
            for need in &graph[id].needs {
                chains[need.0] = chains[need.0].max(length);
            }
        }
        Self { chains }
    }

    /// The system with the longest chain, if that could hold up the end. Otherwise, among the first of `ready`, the one
    /// that leaves least to load, so that the client can follow. `remaining` are all that are still to be compiled.
    pub fn choose(
        &self,
        graph: &Graph,
        ready: &[Id],
        remaining: impl Iterator<Item = Id>,
        workers: usize,
        left_to_load: impl Fn(Id) -> u64,
    ) -> Option<Id> {
        let longest = *ready
            .iter()
            .max_by_key(|id| (self.chains[id.0], Reverse(**id)))?;
        let work: u64 = remaining.map(|id| cost(graph, id)).sum();
        if self.chains[longest.0].saturating_mul(3 * workers as u64) >= work.saturating_mul(2) {
            return Some(longest);
        }
        ready
            .iter()
            .take(MOST_COMPARED)
            .copied()
            .min_by_key(|&id| left_to_load(id))
    }
}
