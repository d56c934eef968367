//! The state of every download of one install.

use std::collections::BTreeMap;

use super::obtain::Tree;
use crate::base::{Error, Result};
use crate::resolve::ReleaseId;
use crate::sources::Release;

#[derive(Default)]
pub struct Downloads {
    states: BTreeMap<ReleaseId, Download>,
    orders: Vec<Order>,
}

/// A download that is to start.
pub struct Order {
    pub id: ReleaseId,
    /// Its entry's.
    pub pin: String,
    pub release: Release,
    pub size: u64,
}

enum Download {
    /// Started from the sum file, before its dist's index was there.
    Guessing {
        url: String,
    },
    /// A guess that has ended, and is still to be compared with the index.
    Guessed {
        url: String,
        outcome: Result<Tree>,
    },
    Fetching,
    Ended(Result<Tree>),
}

impl Downloads {
    pub fn take_orders(&mut self) -> Vec<Order> {
        std::mem::take(&mut self.orders)
    }

    pub fn guess(&mut self, order: Order) {
        let url = order.release.origin.url();
        self.states
            .insert(order.id.clone(), Download::Guessing { url });
        self.orders.push(order);
    }

    /// Whether [`Self::want`] is called for. A guess that is on its way is judged when it ends.
    pub fn is_undecided(&self, id: &ReleaseId) -> bool {
        matches!(self.states.get(id), None | Some(Download::Guessed { .. }))
    }

    /// Takes the outcome of a right guess, or else orders the release.
    pub fn want(&mut self, order: Order) {
        match self.states.remove(&order.id) {
            Some(Download::Guessed { url, outcome }) if url == order.release.origin.url() => {
                let confirmed = outcome.and_then(|tree| confirm(tree, order.release));
                self.states.insert(order.id, Download::Ended(confirmed));
            }
            _ => {
                self.states.insert(order.id.clone(), Download::Fetching);
                self.orders.push(order);
            }
        }
    }

    pub fn arrive(&mut self, id: &ReleaseId, outcome: Result<Tree>) {
        let next = match self.states.remove(id) {
            Some(Download::Guessing { url }) => Download::Guessed { url, outcome },
            _ => Download::Ended(outcome),
        };
        self.states.insert(id.clone(), next);
    }

    /// The files of a release that was wanted, once they are here.
    pub fn tree(&self, id: &ReleaseId) -> Option<&Tree> {
        match self.states.get(id)? {
            Download::Ended(outcome) => outcome.as_ref().ok(),
            _ => None,
        }
    }

    /// Those of guesses too.
    pub fn failures(&self) -> impl Iterator<Item = (&ReleaseId, &Error)> {
        self.states.iter().filter_map(|(id, state)| match state {
            Download::Guessed {
                outcome: Err(error),
                ..
            }
            | Download::Ended(Err(error)) => Some((id, error)),
            _ => None,
        })
    }

    pub fn into_trees(self) -> BTreeMap<ReleaseId, Tree> {
        let tree = |(id, state)| match state {
            Download::Ended(Ok(tree)) => Some((id, tree)),
            _ => None,
        };
        self.states.into_iter().filter_map(tree).collect()
    }
}

/// Holds a guessed tree to what the index says of its release.
fn confirm(tree: Tree, release: Release) -> Result<Tree> {
    if let Some(digests) = &tree.digests {
        release.check_listing(digests)?;
    }
    Ok(Tree { release, ..tree })
}
