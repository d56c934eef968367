//! Fetches objects in the background, and gives up on a cache that is too slow to be worth waiting for.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::{Duration, Instant};

use super::object::Name;
use super::remote::{Answer, Remote};
use crate::base::{Error, Result};

/// A second more of waiting is allowed for so many bytes, so that length alone is never the reason to give up.
const BYTES_FOR_A_SECOND: f64 = 16_384.0;
/// More than the network's own limit on silence, whose error is the better one.
const PATIENCE_IN_STALL_TIMES: u32 = 2;

/// Called from another thread when an answer has arrived.
pub type Wake = Arc<dyn Fn() + Send + Sync>;

type Arrival = (Name, Result<Answer>);

pub struct Downloads {
    pub remote: Arc<Remote>,
    scratch: PathBuf,
    wake: Wake,
    queue: VecDeque<Name>,
    running: usize,
    channel: (Sender<Arrival>, Receiver<Arrival>),
    patience: Patience,
}

/// The time that may still be spent with a request under way.
struct Patience {
    most: Duration,
    left: Duration,
    counted_until: Instant,
    counted_bytes: u64,
}

impl Downloads {
    pub fn new(remote: Remote, scratch: PathBuf, stall_time: Duration, wake: Wake) -> Self {
        let most = (stall_time * PATIENCE_IN_STALL_TIMES).max(Duration::from_secs(5));
        Self {
            remote: Arc::new(remote),
            scratch,
            wake,
            queue: VecDeque::new(),
            running: 0,
            channel: channel(),
            patience: Patience {
                most,
                left: most,
                counted_until: Instant::now(),
                counted_bytes: 0,
            },
        }
    }

    pub fn is_busy(&self) -> bool {
        self.running > 0
    }

    pub fn request(&mut self, name: Name) {
        self.queue.push_back(name);
        self.start();
    }

    /// Moves a request that has not started to the head of the queue.
    pub fn hurry(&mut self, name: Name) {
        if let Some(place) = self.queue.iter().position(|queued| *queued == name) {
            self.queue.remove(place);
            self.queue.push_front(name);
        }
    }

    /// An answer, if one has arrived. After an error, nothing more should be asked.
    pub fn next_answer(&mut self) -> Result<Option<(Name, Answer)>> {
        if !self.is_busy() {
            return Ok(None);
        }
        let has_patience = self.patience.spend(self.remote.received());
        match self.channel.1.try_recv() {
            Ok((name, answer)) => {
                let answer = answer?;
                self.running -= 1;
                self.start();
                Ok(Some((name, answer)))
            }
            Err(_) if has_patience => Ok(None),
            Err(_) => Err(Error::new(
                "it answers too slowly",
                "check the connection, or allow more seconds with `QLOT_HTTP_TIMEOUT`",
            )),
        }
    }

    fn start(&mut self) {
        if !self.is_busy() {
            self.patience.counted_until = Instant::now();
        }
        while self.running < self.remote.jobs()
            && let Some(name) = self.queue.pop_front()
        {
            let (remote, scratch) = (self.remote.clone(), self.scratch.clone());
            let (arrivals, wake) = (self.channel.0.clone(), self.wake.clone());
            // Nothing joins it, so that a request that hangs holds nothing up.
            let started = std::thread::Builder::new().spawn(move || {
                let present = remote.check_presence();
                let _ = arrivals.send((name, present.and_then(|()| remote.get(name, &scratch))));
                wake();
            });
            if let Err(error) = started {
                let _ = self.channel.0.send((name, Err(error.into())));
            }
            self.running += 1;
        }
    }
}

impl Drop for Downloads {
    fn drop(&mut self) {
        self.remote.abandon_downloads();
    }
}

impl Patience {
    /// Returns whether any is left.
    fn spend(&mut self, received: u64) -> bool {
        let bytes = received - std::mem::replace(&mut self.counted_bytes, received);
        let spent = std::mem::replace(&mut self.counted_until, Instant::now()).elapsed();
        let earned = Duration::from_secs_f64(bytes as f64 / BYTES_FOR_A_SECOND);
        self.left = (self.left + earned).saturating_sub(spent).min(self.most);
        !self.left.is_zero()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_download_keeps_our_patience_and_a_trickle_does_not() {
        let lasts = |bytes_a_second: u64| {
            let (most, second) = (Duration::from_secs(100), Duration::from_secs(1));
            let mut patience = Patience {
                most,
                left: most,
                counted_until: Instant::now(),
                counted_bytes: 0,
            };
            (1..1000).all(|seconds| {
                patience.counted_until -= second;
                patience.spend(seconds * bytes_a_second)
            })
        };
        assert!(lasts(50_000));
        assert!(!lasts(100));
    }
}
