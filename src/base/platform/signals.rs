//! Ctrl-C and SIGTERM on Unix. They end qlot at once, except while a child is to be given time to clean up.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, LazyLock};
use std::thread::JoinHandle;
use std::time::Duration;

use rustix::process::Signal;
use signal_hook::consts::{SIGCHLD, SIGINT, SIGTERM};
use signal_hook::flag;

use super::unix::{family, send_signal};

const PAUSE: Duration = Duration::from_millis(50);
const TIME_TO_CLEAN_UP: Duration = Duration::from_secs(5);

static ENDS_AT_ONCE: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
    let ends_at_once = Arc::new(AtomicBool::new(true));
    for signal in [SIGINT, SIGTERM] {
        let _ = flag::register_conditional_default(signal, ends_at_once.clone());
        let _ = flag::register_usize(signal, CAUGHT.clone(), signal as usize);
    }
    ends_at_once
});
static GENTLE_STOPS: AtomicUsize = AtomicUsize::new(0);
static CAUGHT: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// Passes a request to stop on to a child, until it is dropped, which should follow the child's end.
pub struct GentleStop {
    done: Option<Sender<()>>,
    thread: Option<JoinHandle<()>>,
}

impl GentleStop {
    pub fn of(child: u32) -> Self {
        GENTLE_STOPS.fetch_add(1, Ordering::SeqCst);
        ENDS_AT_ONCE.store(false, Ordering::SeqCst);
        let (done, has_ended) = mpsc::channel();
        let outlasts = move |time| has_ended.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
        let stop = move || {
            while !is_stopped() {
                if !outlasts(PAUSE) {
                    return;
                }
            }
            // A second request is for at once. The guard then ends the child.
            ENDS_AT_ONCE.store(true, Ordering::SeqCst);
            end_gently(child, || !outlasts(TIME_TO_CLEAN_UP));
        };
        Self {
            done: Some(done),
            thread: std::thread::Builder::new().spawn(stop).ok(),
        }
    }
}

impl Drop for GentleStop {
    fn drop(&mut self) {
        self.done = None;
        let _ = self.thread.take().map(JoinHandle::join);
        if GENTLE_STOPS.fetch_sub(1, Ordering::SeqCst) == 1 {
            ENDS_AT_ONCE.store(true, Ordering::SeqCst);
        }
    }
}

/// Asks a process to end, and kills what is left of it and its own once `wait` has said whether it did.
pub fn end_gently(id: u32, wait: impl FnOnce() -> bool) {
    let mut left = family(id);
    send_signal(id, Signal::TERM);
    if !wait() {
        left = family(id);
    }
    left.into_iter()
        .for_each(|id| send_signal(id, Signal::KILL));
}

/// Whether a request to stop has been put off.
pub fn is_stopped() -> bool {
    CAUGHT.load(Ordering::SeqCst) != 0
}

/// Ends this process by the signal that was put off, if any, so that a shell's loop stops too.
pub fn end_if_stopped() {
    if let Ok(signal @ 1..) = CAUGHT.load(Ordering::SeqCst).try_into() {
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    }
}

/// Below a parent that ignores SIGCHLD, no child's status could be had.
pub fn keep_statuses_of_children() {
    let _ = flag::register(SIGCHLD, Arc::default());
}
