//! `--timeout`, for a Lisp that cannot interrupt a test or does not move on after that.

use std::time::{Duration, Instant};

use super::event::Event;

/// For the Lisp to have the test fail, and go on with the others.
const GRACE: Duration = Duration::from_secs(1);

pub struct Clock {
    limit: Option<Duration>,
    running: Option<(String, Instant)>,
    /// What has taken too long.
    pub overdue: Option<String>,
}

impl Clock {
    pub fn new(limit: Option<Duration>) -> Self {
        Self {
            limit,
            running: None,
            overdue: None,
        }
    }

    /// Returns whether the time is up.
    pub fn follow(&mut self, events: &[Event]) -> bool {
        for event in events {
            if let Event::Clock { name } = event {
                self.running = name.clone().map(|name| (name, Instant::now()));
            }
        }
        if let (Some(limit), Some((name, since))) = (self.limit, &self.running)
            && since.elapsed() > limit + GRACE
        {
            self.overdue.get_or_insert_with(|| name.clone());
        }
        self.overdue.is_some()
    }
}
