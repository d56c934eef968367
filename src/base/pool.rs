//! Runs jobs on threads, the most urgent first, and hands their results to one deciding thread.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::Scope;

type Job<'scope, R> = Box<dyn FnOnce() -> R + Send + 'scope>;

pub struct Pool<'scope, 'env, R> {
    scope: &'scope Scope<'scope, 'env>,
    lanes: Vec<LaneState<'scope, R>>,
    sender: Sender<(Lane, R)>,
    results: Receiver<(Lane, R)>,
    submitted: u64,
}

/// Jobs of one kind, with a limit of their own.
#[derive(Clone, Copy)]
pub struct Lane(usize);

struct LaneState<'scope, R> {
    width: usize,
    running: usize,
    /// By urgency, and then by arrival.
    waiting: BTreeMap<(Reverse<u64>, u64), Job<'scope, R>>,
}

impl<'scope, 'env, R: Send + 'scope> Pool<'scope, 'env, R> {
    pub fn new(scope: &'scope Scope<'scope, 'env>) -> Self {
        let (sender, results) = channel();
        Self {
            scope,
            lanes: Vec::new(),
            sender,
            results,
            submitted: 0,
        }
    }

    pub fn add_lane(&mut self, width: usize) -> Lane {
        self.lanes.push(LaneState {
            width,
            running: 0,
            waiting: BTreeMap::new(),
        });
        Lane(self.lanes.len() - 1)
    }

    /// The job waits for [`Self::start`], so that a more urgent one can still pass it.
    pub fn submit(&mut self, lane: Lane, urgency: u64, job: impl FnOnce() -> R + Send + 'scope) {
        self.submitted += 1;
        self.lanes[lane.0]
            .waiting
            .insert((Reverse(urgency), self.submitted), Box::new(job));
    }

    /// Starts as many waiting jobs as the lanes allow.
    pub fn start(&mut self) {
        for (number, lane) in self.lanes.iter_mut().enumerate() {
            while lane.running < lane.width
                && let Some((_, job)) = lane.waiting.pop_first()
            {
                let sender = self.sender.clone();
                self.scope
                    .spawn(move || sender.send((Lane(number), job())).is_ok());
                lane.running += 1;
            }
        }
    }

    pub fn is_idle(&self) -> bool {
        self.lanes.iter().all(|lane| lane.running == 0)
    }

    /// Waits for a running job, and returns all results that are ready by then.
    pub fn wait(&mut self) -> Vec<R> {
        let first = if self.is_idle() {
            None
        } else {
            self.results.recv().ok()
        };
        let mut ready = Vec::new();
        for (lane, result) in first.into_iter().chain(self.results.try_iter()) {
            self.lanes[lane.0].running -= 1;
            ready.push(result);
        }
        ready
    }

    /// Drops the waiting jobs, and returns the results of the running ones.
    pub fn finish(mut self) -> Vec<R> {
        let mut results = Vec::new();
        while !self.is_idle() {
            results.extend(self.wait());
        }
        results
    }
}

#[cfg(test)]
mod tests {
    use super::Pool;

    #[test]
    fn a_lane_runs_its_most_urgent_job_first_and_no_more_than_its_width() {
        std::thread::scope(|scope| {
            let mut pool = Pool::new(scope);
            let lane = pool.add_lane(1);
            for (urgency, name) in [(1, "last"), (5, "first"), (5, "second")] {
                pool.submit(lane, urgency, move || name);
            }
            pool.start();
            assert_eq!(pool.wait(), ["first"]);
            pool.start();
            assert_eq!(pool.finish(), ["second"]);
        });
    }
}
