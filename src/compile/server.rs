//! Serves one client until it goes: reads its messages and the workers', and hands them to the session.

use std::cell::RefCell;
use std::io::{Read, Write};
use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};
use std::time::Duration;

use super::deciding::session::{MadeEntries, Session, Shared};
use super::lisps::protocol::{Begin, FromClient, FromWorker, Offer, ToClient};
use super::lisps::workers::{self, WorkerId};
use super::report::Report;
use super::stored::contents::Library;
use super::team::{Reader, Usage, VariableValues};
use crate::base::redact::redact;
use crate::base::reporter::{Progress, Reporter, Tally};
use crate::base::{Result, files, platform};
use crate::cache::Cache;
use crate::project::Project;
use crate::runtime::channel;
use crate::store::Store;
use crate::store::state::Installed;

/// How often to look whether the team's cache has gone silent.
const TICK: Duration = Duration::from_millis(500);
/// A client reads only while it waits, so a message for each entry could fill its pipe.
const ENTRIES_A_MESSAGE: usize = 32;

enum Event {
    Client(FromClient),
    ClientGone,
    /// `None` when it has ended.
    Worker(WorkerId, Option<FromWorker>),
    /// The team's cache has answered.
    Team,
}

/// Who is shown the progress.
#[derive(Clone, Copy)]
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
    pub reporter: &'a Arc<dyn Reporter>,
    pub audience: Audience,
}

impl Server<'_> {
    /// Adds to `report` what becomes of each system, until the client goes.
    pub fn serve(
        &self,
        input: impl Read + Send + 'static,
        output: &mut dyn Write,
        report: &mut Report,
    ) -> Result<()> {
        let (sender, events) = channel();
        let from_client = sender.clone();
        std::thread::spawn(move || {
            channel::listen(input, |message| {
                drop(from_client.send(Event::Client(message)))
            });
            let _ = from_client.send(Event::ClientGone);
        });
        let shared = self.shared(sender)?;
        report.jobs = shared.jobs;
        let mut conversation = Conversation::new(&shared, self.audience, output, report);
        loop {
            let event = match conversation.advance() {
                true => events.try_recv().ok(),
                false if conversation.is_fetching() => events.recv_timeout(TICK).ok(),
                false => events.recv().ok(),
            };
            match event {
                Some(Event::Client(message)) => conversation.hear_client(message),
                Some(Event::Worker(id, message)) => conversation.hear_worker(id, message),
                Some(Event::ClientGone) => break,
                Some(Event::Team) | None => {}
            }
        }
        drop(conversation);
        let team = shared.team.as_ref();
        report.team = team.map(|team| team.borrow_mut().take_lookups());
        Ok(())
    }

    fn shared(&self, events: Sender<Event>) -> Result<Shared<'_>> {
        let releases = self.store.required_state()?.releases;
        let usage = Usage::new(self.cache, self.store, &releases);
        Ok(Shared {
            team: self.team(&releases, events.clone()).map(RefCell::new),
            variable_values: VariableValues::new(self.cache, &usage),
            usage,
            project: self.project,
            store: self.store,
            cache: self.cache,
            reporter: &**self.reporter,
            libraries: self.libraries(releases),
            jobs: workers::how_many(self.project.settings.compile.jobs),
            listener: Arc::new(move |id, message| drop(events.send(Event::Worker(id, message)))),
            made: MadeEntries::default(),
        })
    }

    fn team(&self, releases: &[Installed], events: Sender<Event>) -> Option<Reader<'_>> {
        let lisp = platform::parent_process().filter(|_| matches!(self.audience, Audience::Client));
        let wake = Arc::new(move || drop(events.send(Event::Team)));
        let reporter = self.reporter.clone();
        Reader::new(self.project, releases, self.cache, reporter, lisp, wake)
    }

    fn libraries(&self, releases: Vec<Installed>) -> Vec<Library> {
        let library = |release: Installed| Library {
            folder: files::true_path(&self.store.folder_of(&release)),
            output_files: release.output_files,
        };
        releases.into_iter().map(library).collect()
    }
}

/// A client has a session for each plan that it describes, and one report.
struct Conversation<'a> {
    shared: &'a Shared<'a>,
    audience: Audience,
    client: &'a mut dyn Write,
    session: Option<Session<'a>>,
    tally: Option<Box<dyn Tally + 'a>>,
    fetching: Option<Box<dyn Tally + 'a>>,
    report: &'a mut Report,
}

impl<'a> Conversation<'a> {
    fn new(
        shared: &'a Shared<'a>,
        audience: Audience,
        client: &'a mut dyn Write,
        report: &'a mut Report,
    ) -> Self {
        Self {
            shared,
            audience,
            client,
            session: None,
            tally: None,
            fetching: None,
            report,
        }
    }

    /// Lets the session take a step, and shows its progress. Returns whether there may be another.
    fn advance(&mut self) -> bool {
        let has_fetched = self.advance_team();
        let Some(session) = &mut self.session else {
            return has_fetched;
        };
        let has_moved = session.advance(self.client) || has_fetched;
        match (&mut self.tally, session.news()) {
            (Some(tally), Some(progress)) => tally.show(&progress),
            (None, Some(progress)) if !progress.active.is_empty() => {
                channel::say(
                    self.client,
                    &ToClient::Progress(format!("Compiling {progress}")),
                );
            }
            _ => {}
        }
        has_moved
    }

    fn is_fetching(&self) -> bool {
        let team = self.shared.team.as_ref();
        team.is_some_and(|team| team.borrow().is_busy())
    }

    /// Takes an answer of the team's cache, and shows how that is going. Returns whether there may be another.
    fn advance_team(&mut self) -> bool {
        let Some(mut team) = self.shared.team.as_ref().map(RefCell::borrow_mut) else {
            return false;
        };
        let (has_moved, reporter) = (team.advance(), self.shared.reporter);
        match (team.take_warning(), self.audience) {
            (Some(warning), Audience::Terminal) => reporter.warn(&warning),
            (Some(warning), Audience::Client) => {
                let text = redact(&format!("warning: {warning}; {}", warning.hint()));
                let text = text.replace(char::is_control, " ");
                channel::say(self.client, &ToClient::Warning(text));
            }
            (None, _) => {}
        }
        if has_moved {
            self.show_fetching(team.progress());
        }
        has_moved
    }

    fn show_fetching(&mut self, progress: Option<Progress>) {
        let reporter = self.shared.reporter;
        match (progress, self.audience) {
            (Some(progress), Audience::Terminal) => (self.fetching)
                .get_or_insert_with(|| reporter.tally("Fetching"))
                .show(&progress),
            (Some(progress), Audience::Client) if progress.done % ENTRIES_A_MESSAGE == 0 => {
                let message = ToClient::Progress(format!("Fetching {progress}"));
                channel::say(self.client, &message);
            }
            // A full bar should go, but a log should not have its line again.
            (None, _) if reporter.is_interactive() => self.fetching = None,
            _ => {}
        }
    }

    fn hear_client(&mut self, message: FromClient) {
        let session = self.session.as_mut();
        let mut is_answered_later = true;
        match message {
            FromClient::Begin(begin) => self.begin(*begin),
            FromClient::Take(system) => {
                is_answered_later = session.is_some_and(|session| session.take(&system))
            }
            FromClient::Reject { system, reason } => {
                is_answered_later = session.is_some_and(|session| session.reject(&system, reason));
            }
            FromClient::Decline { system, reason } => {
                session.map_or((), |session| session.decline(&system, reason))
            }
            FromClient::Identify(file) => {
                let id = session.and_then(|session| session.identify(&file));
                channel::say(self.client, &ToClient::Id(id));
            }
            FromClient::Finished(system) => {
                session.map_or((), |session| session.finish(&system, self.report))
            }
            FromClient::End(_) => (self.session, self.tally) = (None, None),
        }
        if !is_answered_later {
            channel::say(self.client, &ToClient::Offer(Offer::default()));
        }
    }

    fn hear_worker(&mut self, id: WorkerId, message: Option<FromWorker>) {
        if let Some(session) = &mut self.session {
            session.hear_worker(id, message);
        }
    }

    fn begin(&mut self, begin: Begin) {
        (self.session, self.tally) = (None, None);
        if !self.shared.project.settings.compile.is_on {
            return;
        }
        let reporter = self.shared.reporter;
        reporter.debug(&format!(
            "ASDF has a plan with {} systems",
            begin.systems.len()
        ));
        self.tally =
            matches!(self.audience, Audience::Terminal).then(|| reporter.tally("Compiling"));
        self.session = Some(Session::new(self.shared, begin));
    }
}
