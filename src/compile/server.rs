//! Serves one client until it goes: reads its messages and the workers', and hands them to the session.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io::{Read, Write};
use std::sync::mpsc::{Sender, channel};

use super::deciding::graph::Library;
use super::deciding::session::{Context, Session};
use super::lisps::launcher::Launcher;
use super::lisps::protocol::{self, FromClient, FromWorker, ToClient};
use super::lisps::workers::{self, WorkerId, Workers};
use super::report::{Failure, Report};
use crate::base::reporter::{Reporter, Tally};
use crate::base::{Error, Result, files};
use crate::cache::Cache;
use crate::project::Project;
use crate::store::Store;
use crate::store::state::Installed;

const LINES_KEPT: usize = 30;

pub enum Event {
    Client(FromClient),
    /// With the last of what else it printed.
    ClientGone(String),
    /// `None` when it has ended.
    Worker(WorkerId, Option<FromWorker>),
}

/// Who is shown the progress.
pub enum Audience {
    /// A user's Lisp, which prints it.
    Client,
    /// The user of `qlot compile`.
    Terminal,
}

pub struct Server<'a> {
    pub project: &'a Project,
    pub store: &'a Store,
    pub cache: &'a Cache,
    pub reporter: &'a dyn Reporter,
    pub audience: Audience,
}

impl Server<'_> {
    /// Fails if the client goes without saying that it is done, as only that of `qlot compile` does.
    pub fn serve(
        &self,
        input: impl Read + Send + 'static,
        output: &mut dyn Write,
    ) -> Result<Report> {
        let libraries = self.libraries()?;
        let launcher = RefCell::new(Launcher::new(
            self.store.setup_file(),
            &self.cache.scratch_path(),
        ));
        let (sender, events) = channel();
        listen_to_client(input, sender.clone());
        let jobs = workers::how_many(self.project.settings.compile.jobs);
        let mut report = Report {
            jobs,
            ..Report::default()
        };
        let made = RefCell::default();
        let mut session: Option<(Session, Option<Box<dyn Tally>>)> = None;
        loop {
            let mut has_own_work = false;
            if let Some((session, tally)) = &mut session {
                has_own_work = session.advance(output);
                match (tally, session.news()) {
                    (Some(tally), Some(progress)) => tally.show(&progress),
                    (None, Some(progress)) if !progress.active.is_empty() => {
                        protocol::say(output, &ToClient::Progress(format!("Compiling {progress}")))
                    }
                    _ => {}
                }
            }
            let event = if has_own_work {
                events.try_recv().ok()
            } else {
                events.recv().ok()
            };
            match (event, &mut session) {
                (Some(Event::Client(FromClient::Begin(begin))), _)
                    if self.project.settings.compile.is_on =>
                {
                    drop(session.take());
                    self.reporter.debug(&format!(
                        "ASDF has a plan with {} systems",
                        begin.systems.len()
                    ));
                    let context = Context {
                        project: self.project,
                        store: self.store,
                        cache: self.cache,
                        libraries: &libraries,
                        reporter: self.reporter,
                        made: &made,
                    };
                    let workers = Workers::new(jobs, &launcher, sender.clone());
                    let tally = match self.audience {
                        Audience::Terminal => Some(self.reporter.tally("Compiling")),
                        Audience::Client => None,
                    };
                    session = Some((Session::new(context, *begin, workers), tally));
                }
                (Some(Event::Client(FromClient::End(_))), _) => session = None,
                (Some(Event::Client(FromClient::Failed { system, words })), _) => {
                    report.forget(&system);
                    report.failed.push(Failure {
                        system,
                        words: last_file_of(&words).to_owned(),
                    });
                }
                (
                    Some(Event::Client(FromClient::Done {
                        mut systems,
                        watched,
                        trouble,
                    })),
                    _,
                ) => {
                    systems.retain(|system| !report.knows(system));
                    if let Some(trouble) = &trouble {
                        let warning = Error::new(
                            trouble,
                            "the result is right, only slower; please report this with the Lisp's version",
                        );
                        self.reporter
                            .warn(&warning.context("the loader had to leave compiling to ASDF"));
                    }
                    match watched && trouble.is_none() && self.project.settings.compile.is_on {
                        true => report.up_to_date = systems,
                        false => report.left_to_asdf = systems,
                    }
                    return Ok(report);
                }
                (Some(Event::Client(message)), Some((session, _))) => {
                    session.hear_client(message, &mut report)
                }
                (Some(Event::Client(FromClient::Take { .. })), None) => {
                    protocol::say(output, &ToClient::Yourself(()))
                }
                (Some(Event::Worker(id, message)), Some((session, _))) => {
                    session.hear_worker(id, message)
                }
                (Some(Event::ClientGone(last_words)), _) => {
                    let error = Error::new(
                        last_words.trim(),
                        "check that it starts, as with `qlot exec`, or name another with `--lisp`",
                    );
                    return Err(error.context("the Lisp ended before it had compiled everything"));
                }
                _ => {}
            }
        }
    }

    fn libraries(&self) -> Result<Vec<Library>> {
        let releases = self.store.required_state()?.releases.into_iter();
        let library = |release: Installed| Library {
            folder: files::true_path(&self.store.folder_of(&release)),
            output_files: release.output_files,
        };
        Ok(releases.map(library).collect())
    }
}

fn listen_to_client(input: impl Read + Send + 'static, events: Sender<Event>) {
    std::thread::spawn(move || {
        let mut last_lines = VecDeque::new();
        let overhear = |line: &str| {
            if last_lines.len() == LINES_KEPT {
                last_lines.pop_front();
            }
            last_lines.push_back(line.to_owned());
        };
        protocol::listen(
            input,
            |message| drop(events.send(Event::Client(message))),
            overhear,
        );
        let _ = events.send(Event::ClientGone(last_lines.into_iter().collect()));
    });
}

/// What the compiler said from the start of the file that failed.
fn last_file_of(words: &str) -> &str {
    words[words.rfind("; compiling file").unwrap_or(0)..].trim()
}
