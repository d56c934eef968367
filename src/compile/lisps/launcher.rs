//! Starts clean Lisps. Loading ASDF is most of what a start costs, so where many follow, they start from an image.

use std::io;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use crate::compile::lisps::protocol::Lisp;
use crate::lisp::Datum;
use crate::loader::entry_points;

/// Killed when dropped.
pub struct Process(pub Child);

pub struct Launcher {
    setup_file: PathBuf,
    /// Where the image goes, in a folder of its own.
    core: PathBuf,
    /// The Lisp that saves it, and that Lisp's identity.
    saver: Option<(Process, String)>,
}

impl Launcher {
    pub fn new(setup_file: PathBuf, scratch: &Path) -> Self {
        Self {
            setup_file,
            core: scratch.join("worker.core"),
            saver: None,
        }
    }

    /// If this fails, workers start as they do until the image is there.
    pub fn prepare_image(&mut self, lisp: &Lisp) {
        if self.saver.is_none() {
            let save = entry_points::save_worker(&Datum::string(self.core.to_string_lossy()));
            let started = self.command(lisp, None).and_then(|mut command| {
                command
                    .args(["--eval", &save])
                    .stdin(Stdio::null())
                    .stdout(Stdio::null())
                    .spawn()
            });
            self.saver = started
                .ok()
                .map(|child| (Process(child), lisp.identity.clone()));
        }
    }

    /// A worker, with pipes for its input and output.
    pub fn start(&mut self, lisp: &Lisp) -> io::Result<Process> {
        let has_image = self
            .saver
            .as_mut()
            .is_some_and(|(Process(saver), identity)| {
                *identity == lisp.identity
                    && saver
                        .try_wait()
                        .is_ok_and(|status| status.is_some_and(|status| status.success()))
            });
        let mut command = self.command(lisp, has_image.then_some(&self.core))?;
        command
            .args(["--eval", entry_points::WORKER_LOOP])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        command.spawn().map(Process)
    }

    fn command(&self, lisp: &Lisp, image: Option<&PathBuf>) -> io::Result<Command> {
        let clean = lisp.clean.as_ref().ok_or(io::ErrorKind::NotFound)?;
        let mut command = Command::new(&clean.runtime);
        command.arg("--core").arg(image.unwrap_or(&clean.core));
        command.args([
            "--dynamic-space-size",
            &format!("{}MB", heap_size(clean.heap_size) >> 20),
        ]);
        command.args([
            "--control-stack-size",
            &format!("{}KB", clean.stack_size >> 10),
        ]);
        command.args([
            "--noinform",
            "--disable-ldb",
            "--lose-on-corruption",
            "--end-runtime-options",
        ]);
        command.args(["--no-sysinit", "--no-userinit", "--non-interactive"]);
        if image.is_none() {
            let setup_file = Datum::string(self.setup_file.to_string_lossy());
            command.args(lisp.asdf.iter().flat_map(|file| ["--load", file]));
            command.args(["--eval", &entry_points::worker_prelude(&setup_file)]);
        }
        command.envs(lisp.home.iter().map(|home| ("SBCL_HOME", home)));
        if lisp.folder.is_dir() {
            command.current_dir(&lisp.folder);
        }
        command.stderr(Stdio::null());
        Ok(command)
    }
}

/// Twice the usual gigabyte, so that a worker's larger nursery takes no room from the compiler. Only used pages cost.
fn heap_size(clients: u64) -> u64 {
    if clients >= 1 << 30 {
        clients.max(2 << 30)
    } else {
        clients
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
