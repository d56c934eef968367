//! Which system is compiled next, and by which worker.

use std::collections::BTreeSet;

use crate::compile::deciding::graph::{Graph, Id};

/// What a worker costs to start and to load a system, in the bytes of source that it could compile meanwhile.
const START_COST: u64 = 30_000;
/// A worker that is running takes a system if its chain is at least this share of the longest, in percent.
const AFFINITY: u64 = 50;

/// The length of the longest chain that begins at each system, in bytes of source.
pub struct Chains(Vec<u64>);

impl Chains {
    /// `is_gate` tells the systems whose dependents must wait for the client, which gets there only after all before.
    pub fn new(graph: &Graph, is_gate: impl Fn(Id) -> bool) -> Self {
        let mut lengths = vec![0; graph.ids().count()];
        let mut behind_gates = 0;
        for id in graph.ids().rev() {
            let (node, above) = (&graph[id], lengths[id.0]);
            let own = if node.is_ours() {
                node.source_size + START_COST
            } else {
                0
            };
            let length = own + behind_gates.max(above);
            if is_gate(id) && above > 0 {
                behind_gates = length;
            }
            lengths[id.0] = length;
            for need in &node.needs {
                lengths[need.0] = lengths[need.0].max(length);
            }
        }
        Self(lengths)
    }

    /// The system to start, and the idle worker for it if one fits. Each of `idle` is what that worker has loaded.
    pub fn choose<W: Copy>(
        &self,
        graph: &Graph,
        ready: &[Id],
        idle: &[(W, &BTreeSet<Id>)],
    ) -> Option<(Id, Option<W>)> {
        let mut ready = ready.to_vec();
        ready.sort_by_key(|id| (std::cmp::Reverse(self.0[id.0]), *id));
        let longest = *ready.first()?;
        let is_near = |id: &Id| self.0[id.0] * 100 >= self.0[longest.0] * AFFINITY;
        let with_worker = |id: Id| {
            let fitting = idle
                .iter()
                .filter(|(_, loaded)| may_reuse(graph, loaded, id));
            let (worker, _) = fitting.max_by_key(|(_, loaded)| loaded.len())?;
            Some((id, Some(*worker)))
        };
        ready
            .into_iter()
            .take_while(is_near)
            .find_map(with_worker)
            .or(Some((longest, None)))
    }
}

/// A worker may hold only releases that the system's key covers, and nothing that the system could notice.
fn may_reuse(graph: &Graph, loaded: &BTreeSet<Id>, id: Id) -> bool {
    let folder = |id: Id| graph[id].library.map(|library| &library.folder);
    let is_harmless = |extra: &Id| {
        folder(*extra).is_some()
            && graph
                .closure(id)
                .any(|other| folder(other) == folder(*extra))
            && !graph[*extra]
                .pushes()
                .iter()
                .any(|feature| graph.mentions(id, feature))
    };
    !loaded.contains(&id) && loaded.difference(&graph[id].below).all(is_harmless)
}
