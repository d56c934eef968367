//! What a Lisp says while it works, and after it has ended.
//!
//! Its streams belong to the code that it loads, so it writes its events to a file. Any Lisp on any system can do that,
//! and the file outlasts a Lisp that dies.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::time::Duration;

use fs_err::File;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::channel::listen;
use super::failure::{Failure, Place};
use crate::base::seen::Marks;
use crate::base::{Error, Result, platform};

/// Between two looks at a Lisp that is supervised.
const PAUSE: Duration = Duration::from_millis(5);
/// For a Lisp that a supervisor stops.
const TIME_TO_UNWIND: Duration = Duration::from_secs(1);

/// `E` is the type of the command's own events.
pub struct Run<E> {
    pub events: Vec<E>,
    pub failures: Vec<Failure>,
    pub libraries: Vec<LoadedLibrary>,
    /// Whether it ended because its task was done.
    pub is_finished: bool,
    pub status: ExitStatus,
    /// The marks of a file that was written just before it started.
    pub began: Option<Marks>,
    last_place: Place,
}

/// A system that is neither the project's nor the Lisp's own.
#[derive(Deserialize)]
pub struct LoadedLibrary {
    pub system: String,
    /// Its `.asd` file.
    pub file: PathBuf,
    pub needs: Vec<String>,
}

/// Is called every few milliseconds with the events that are new, and returns whether the Lisp is to be stopped.
pub type Supervisor<'a, E> = &'a mut dyn FnMut(&[E]) -> bool;

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Event<E> {
    Acting(Place),
    Failure(Failure),
    Library(LoadedLibrary),
    Finished {},
    #[serde(untagged)]
    Command(E),
}

pub(super) struct EventFile {
    file: File,
    pub began: Option<Marks>,
    /// The start of a line.
    unread: Vec<u8>,
    /// After a message that cannot be read, the others might give a false picture.
    is_damaged: bool,
}

impl EventFile {
    pub fn create(path: &Path) -> Result<Self> {
        platform::create_new(path, false)?;
        Ok(Self {
            file: File::open(path)?,
            began: Marks::of(path),
            unread: Vec::new(),
            is_damaged: false,
        })
    }

    /// Adds what is new to `run`, and returns the command's own events among that.
    pub fn read<'a, E: DeserializeOwned>(&mut self, run: &'a mut Run<E>) -> &'a [E] {
        let known = run.events.len();
        let _ = self.file.read_to_end(&mut self.unread);
        let end = memchr::memrchr(b'\n', &self.unread).map_or(0, |last| last + 1);
        self.is_damaged = self.is_damaged
            || !listen(&self.unread[..end], |event| match event {
                Event::Acting(place) => run.last_place = place,
                Event::Failure(failure) => run.failures.push(failure),
                Event::Library(library) => run.libraries.push(library),
                Event::Finished {} => run.is_finished = true,
                Event::Command(event) => run.events.push(event),
            });
        self.unread.drain(..end);
        &run.events[known..]
    }

    /// Waits until `wait_for`, which may take the time that it is given, has a result for the process `id`.
    /// `None` if the supervisor has had it killed.
    pub fn follow<E: DeserializeOwned, T>(
        &mut self,
        run: &mut Run<E>,
        id: u32,
        supervisor: Supervisor<E>,
        mut wait_for: impl FnMut(Duration) -> Option<T>,
    ) -> Option<T> {
        let mut result = None;
        while result.is_none() {
            result = wait_for(PAUSE);
            if supervisor(self.read(run)) && result.is_none() {
                platform::end_gently(id, || {
                    let pauses = TIME_TO_UNWIND.as_millis() / PAUSE.as_millis();
                    result = (0..pauses).find_map(|_| wait_for(PAUSE));
                    result.is_some()
                });
                break;
            }
        }
        result
    }

    /// For a Lisp that has ended.
    pub fn finish<E: DeserializeOwned>(
        &mut self,
        mut run: Run<E>,
        status: ExitStatus,
    ) -> Result<Run<E>> {
        self.read(&mut run);
        if platform::is_stopped() {
            let message = format!("stopped while at work on {}", run.last_place);
            return Err(Error::new(message, "run the command again for a result"));
        }
        Ok(Run {
            status,
            began: self.began,
            ..run
        })
    }
}

impl<E> Default for Run<E> {
    fn default() -> Self {
        Self {
            events: Vec::new(),
            failures: Vec::new(),
            libraries: Vec::new(),
            is_finished: false,
            status: ExitStatus::default(),
            began: None,
            last_place: Place::default(),
        }
    }
}

impl<E> Run<E> {
    /// For a Lisp that has ended before its time, while it worked for the system `goal`.
    pub fn early_end(&self, goal: Option<&str>) -> Failure {
        Failure::early_end(goal, self.last_place.clone(), self.status)
    }
}
