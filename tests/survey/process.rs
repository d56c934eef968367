//! Runs a command for a limited time, and leaves none of its processes behind.

use std::io::{Error, Result};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

/// The seconds that a command took, or how it failed.
pub type Timed = std::result::Result<f64, String>;

pub fn run(command: &mut Command, limit: Duration) -> Result<Timed> {
    // This ends the group when its input closes, which also happens if the survey is killed.
    let mut guard = Command::new("/bin/sh")
        .args(["-c", "read -r line; kill -s KILL 0"])
        .process_group(0)
        .stdin(Stdio::piped())
        .spawn()?;
    let group = Pid::from_child(&guard).as_raw_nonzero().get();
    let timed = wait_for(command.process_group(group).stdin(Stdio::null()), limit);
    guard.wait()?;
    timed
}

fn wait_for(command: &mut Command, limit: Duration) -> Result<Timed> {
    let start = Instant::now();
    let mut child = command.spawn().map_err(|error| {
        let program = command.get_program().display();
        Error::other(format!("cannot start `{program}`: {error}"))
    })?;
    let pid = Pid::from_child(&child);
    let (sender, receiver) = mpsc::channel();
    std::thread::Builder::new().spawn(move || sender.send((child.wait(), start.elapsed())))?;
    let Ok((status, time)) = receiver.recv_timeout(limit) else {
        let _ = kill_process(pid, Signal::KILL);
        let _ = receiver.recv();
        return Ok(Err(format!("no end after {} s", limit.as_secs())));
    };
    Ok(match status? {
        status if status.success() => Ok(time.as_secs_f64()),
        status => Err(status.to_string()),
    })
}
