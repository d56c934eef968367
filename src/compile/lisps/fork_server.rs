//! One clean Lisp that gets ready to compile, and then forks each worker. That takes a hundredth of starting one.

use std::cell::RefCell;
use std::io::{self, PipeReader, PipeWriter, Write};
use std::path::Path;
use std::rc::Rc;
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;

use serde::Serialize;

use super::protocol::{Client, FromProcess, FromWorker, ToForkServer, WorkerSetup};
use crate::base::platform::{self, ProcessGroup};
use crate::loader::entry_points::fork_server_forms;
use crate::runtime::channel::{listen, to_lisp};

/// A server inherits the pipes for all its workers, and some systems allow only 256 open files.
const WORKERS_OF_ONE_SERVER: usize = 16;

pub struct ForkServer {
    process: Rc<ServerProcess>,
    /// Ends when the server does.
    output_reader: JoinHandle<()>,
    unused: Vec<Pipes>,
}

struct ServerProcess {
    _group: ProcessGroup,
    /// Once this is closed the server ends its group, and with that a worker that has not yet left the group.
    input: Input,
    /// Dropped last, when the server has gone.
    workers: WorkerGroups,
}

#[derive(Default)]
struct WorkerGroups(RefCell<Vec<Arc<OnceLock<i32>>>>);

struct Pipes {
    to_worker: PipeWriter,
    from_worker: PipeReader,
    /// What the server knows them by.
    numbers: [i32; 2],
}

/// A worker's processes, which end when this is dropped.
pub struct WorkerProcess {
    pub input: Input,
    group: Arc<OnceLock<i32>>,
    /// It never waits for its workers. So while it lives, no other process can get their ids.
    _server: Rc<ServerProcess>,
}

/// The way to a Lisp. A long message fills a pipe, which must not hold up the session.
pub struct Input(Sender<String>);

impl Input {
    fn new(mut pipe: impl Write + Send + 'static) -> Self {
        let (sender, texts) = channel::<String>();
        std::thread::spawn(move || {
            texts
                .iter()
                .try_for_each(|text| pipe.write_all(text.as_bytes()))
        });
        Self(sender)
    }

    pub fn say(&self, message: &impl Serialize) {
        let text = to_lisp(message).to_string();
        // A Lisp that has gone is noticed by the end of its output.
        let _ = self.0.send(format!("{:010}{text}", text.len()));
    }
}

impl ForkServer {
    pub fn start(lisp: &Client, setup_file: &Path, setup: &WorkerSetup) -> io::Result<Self> {
        let clean = lisp.clean.as_ref().ok_or(io::ErrorKind::NotFound)?;
        let (mut unused, mut inherited) = (Vec::new(), Vec::new());
        for _ in 0..WORKERS_OF_ONE_SERVER {
            let (to_worker, from_worker, ends) = platform::pipes_to_child()?;
            unused.push(Pipes {
                to_worker,
                from_worker,
                numbers: ends.numbers,
            });
            inherited.push(ends);
        }
        let mut process = clean.start(&lisp.folder, &fork_server_forms(setup_file))?;
        drop(inherited);
        let streams = process.0.stdin.take().zip(process.0.stdout.take());
        let (input, mut output) = streams.ok_or(io::ErrorKind::BrokenPipe)?;
        let input = Input::new(input);
        input.say(setup);
        input.say(&Vec::from_iter(unused.iter().flat_map(|it| it.numbers)));
        Ok(Self {
            process: Rc::new(ServerProcess {
                _group: process,
                input,
                workers: WorkerGroups::default(),
            }),
            output_reader: std::thread::spawn(move || drop(io::copy(&mut output, &mut io::sink()))),
            unused,
        })
    }

    pub fn can_fork(&self) -> bool {
        !self.unused.is_empty() && !self.output_reader.is_finished()
    }

    /// `listener` gets each message of the worker, and `None` when that has ended.
    pub fn fork(
        &mut self,
        listener: impl Fn(Option<FromWorker>) + Send + 'static,
    ) -> io::Result<WorkerProcess> {
        let pipes = self.unused.pop().ok_or(io::ErrorKind::QuotaExceeded)?;
        self.process.input.say(&ToForkServer::Worker(pipes.numbers));
        let group = Arc::new(OnceLock::new());
        self.process.workers.0.borrow_mut().push(group.clone());
        let worker = WorkerProcess {
            input: Input::new(pipes.to_worker),
            group: group.clone(),
            _server: self.process.clone(),
        };
        std::thread::spawn(move || {
            let receive = |message| match message {
                FromProcess::Started(id) => drop(group.set(id)),
                FromProcess::Worker(message) => listener(Some(message)),
            };
            listen(pipes.from_worker, receive);
            listener(None);
        });
        Ok(worker)
    }
}

impl Drop for WorkerProcess {
    /// One that has not started yet ends by itself, as its input is closed.
    fn drop(&mut self) {
        if let Some(&group) = self.group.get() {
            platform::kill_group(group);
        }
    }
}

impl Drop for WorkerGroups {
    fn drop(&mut self) {
        for group in self.0.take().iter().filter_map(|group| group.get()) {
            // Until it has been waited for, no other process can have its id.
            platform::kill_group(*group);
            platform::reap_group(*group);
        }
    }
}
