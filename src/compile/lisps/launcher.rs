//! Starts a clean Lisp like the client.

use std::io;
use std::path::Path;
use std::process::{Command, Stdio};

use super::protocol::Lisp;
use crate::base::platform::ProcessGroup;
use crate::lisp::Datum;
use crate::loader::entry_points;

/// A fork server, with pipes for its input and output.
pub fn start(lisp: &Lisp, setup_file: &Path) -> io::Result<ProcessGroup> {
    let clean = lisp.clean.as_ref().ok_or(io::ErrorKind::NotFound)?;
    let heap = format!("{}MB", clean.heap_size >> 20);
    let stack = format!("{}KB", clean.stack_size >> 10);
    let forms = entry_points::fork_server_forms(&Datum::string(setup_file.to_string_lossy()));
    let mut command = Command::new(&clean.runtime);
    command.arg("--core").arg(&clean.core);
    command.args([
        "--dynamic-space-size",
        &heap,
        "--control-stack-size",
        &stack,
    ]);
    command.args(["--noinform", "--disable-ldb", "--lose-on-corruption"]);
    command.args(["--end-runtime-options", "--no-sysinit", "--no-userinit"]);
    command.arg("--non-interactive");
    command.args(lisp.asdf.iter().flat_map(|file| ["--load", file]));
    command.args(forms.iter().flat_map(|form| ["--eval", form]));
    command.envs(lisp.home.iter().map(|home| ("SBCL_HOME", home)));
    if lisp.folder.is_dir() {
        command.current_dir(&lisp.folder);
    }
    command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null());
    ProcessGroup::spawn(&mut command)
}
