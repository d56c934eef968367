//! Where a session meets the team's cache.

use super::Session;
use super::state::Stage;
use crate::compile::deciding::graph::Id;
use crate::compile::stored::keys::Fingerprint;
use crate::compile::team::{Loaded, Unshared, Used};

impl Session<'_> {
    pub(super) fn tell_team_of_plan(&self) {
        let pending = (self.graph.ids()).filter(|id| self.states[id.0].is_pending());
        if let Some(team) = &self.shared.team {
            let names = pending.map(|id| self.graph[id].system.name.clone());
            team.borrow_mut().begin_plan(names);
        }
    }

    /// Returns whether the system should wait for the answer.
    pub(super) fn ask_team(&self, id: Id, fingerprint: &Fingerprint) -> bool {
        let team = self.shared.team.as_ref();
        self.graph[id].outsider.is_none()
            && team.is_some_and(|team| team.borrow_mut().ask(fingerprint))
    }

    /// Finding that out again would take two compilations, with the client waiting.
    pub(super) fn never_fit_for_team(&self, id: Id) -> bool {
        let (team, name) = (self.shared.team.as_ref(), &self.graph[id].system.name);
        team.is_some_and(|team| team.borrow().never_fit(name))
    }

    pub(super) fn waits_for_team(&self, id: Id) -> bool {
        let (team, name) = (self.shared.team.as_ref(), &self.graph[id].system.name);
        matches!(self.states[id.0].stage, Stage::Waiting)
            && team.is_some_and(|team| team.borrow().is_fetching(name))
    }

    /// Notes where the files of a system that the client has loaded came from, for the report and for a later push.
    pub(super) fn note_usage(&self, id: Id) {
        let (node, state) = (&self.graph[id], &self.states[id.0]);
        let (used, entry) = match &state.stage {
            Stage::Built(built) if node.outsider.is_none() => (
                Used::entry(&built.fingerprint, &built.entry),
                Some(&built.entry),
            ),
            Stage::Built(_) => (Used::NoEntry(Unshared::NotOnTheStore), None),
            Stage::Left(_) if !state.rejected.is_empty() || self.never_fit_for_team(id) => {
                (Used::NoEntry(Unshared::NeverFit), None)
            }
            Stage::Left(_) => (Used::NoEntry(Unshared::LeftToAsdf), None),
            _ => return,
        };
        let system = node.system.name.clone();
        if let Some(team) = &self.shared.team {
            let dirty_reason = match &state.stage {
                Stage::Left(reason) => Some(reason),
                _ => state.dirty_reason.as_ref(),
            };
            (team.borrow_mut()).conclude(&system, entry, dirty_reason.map(String::as_str));
        }
        if let Some(library) = node.library {
            let lisp = self.lisp.identity.clone();
            let siblings = (self.graph.ids().skip(id.0))
                .map(|later| &self.graph[later])
                .filter(|later| later.library.is_some_and(|it| it.folder == library.folder))
                .map(|later| &later.system.name);
            (self.shared.usage).note(&library.folder, Loaded { lisp, system }, &used, siblings);
        }
    }
}
