//! A semaphore that admits the most urgent waiter first.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use parking_lot::{Condvar, Mutex};

pub struct Gate {
    state: Mutex<State>,
    changed: Condvar,
}

struct State {
    free: usize,
    waiting: BinaryHeap<(u64, Reverse<u64>)>,
    arrivals: u64,
}

pub struct Permit<'a>(&'a Gate);

impl Gate {
    pub fn new(permits: usize) -> Self {
        Self {
            state: Mutex::new(State {
                free: permits,
                waiting: BinaryHeap::new(),
                arrivals: 0,
            }),
            changed: Condvar::new(),
        }
    }

    pub fn enter(&self, urgency: u64) -> Permit<'_> {
        let mut state = self.state.lock();
        state.arrivals += 1;
        let ticket = (urgency, Reverse(state.arrivals));
        state.waiting.push(ticket);
        self.changed.wait_while(&mut state, |state| {
            state.free == 0 || state.waiting.peek() != Some(&ticket)
        });
        state.waiting.pop();
        state.free -= 1;
        if state.free > 0 {
            self.changed.notify_all();
        }
        Permit(self)
    }
}

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        self.0.state.lock().free += 1;
        self.0.changed.notify_all();
    }
}

/// The number of threads that can compute at once.
pub fn processors() -> usize {
    std::thread::available_parallelism().map_or(2, usize::from)
}

/// Maps `items` on up to `threads` threads, which take them in order.
pub fn map_in_parallel<T: Sync, R: Send>(
    items: &[T],
    threads: usize,
    work: impl Fn(&T) -> R + Sync,
) -> Vec<R> {
    let queue = Mutex::new(items.iter().enumerate());
    let results = Mutex::new(Vec::with_capacity(items.len()));
    let next = || queue.lock().next();
    std::thread::scope(|scope| {
        for _ in 0..threads.min(items.len()) {
            scope.spawn(|| {
                while let Some((index, item)) = next() {
                    let result = work(item);
                    results.lock().push((index, result));
                }
            });
        }
    });
    let mut results = results.into_inner();
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}
