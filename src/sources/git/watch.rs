//! Runs git until it ends, or has been silent for too long.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read};
use std::process::{Command, Stdio};
use std::sync::mpsc::{RecvTimeoutError, sync_channel};
use std::thread;
use std::time::Duration;

use crate::base::platform;

const LINES_KEPT: usize = 50;
/// How soon it is noticed that git has ended while a shared SSH connection keeps its output open.
const POLL_TIME: Duration = Duration::from_millis(100);

pub enum Ending {
    Output(String),
    /// With the last lines that were no mere sign of life.
    Failure(Vec<String>),
    Silence,
}

pub fn run(command: &mut Command, longest_silence: Duration) -> io::Result<Ending> {
    // Without a trace, a long list of refs would arrive with no sign of life.
    command
        .env("GIT_TRACE_PACKET", "2")
        .env("GIT_TRACE_BARE", "1");
    let mut git = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()?;
    let (Some(mut stdout), Some(stderr)) = (git.stdout.take(), git.stderr.take()) else {
        return Err(io::ErrorKind::BrokenPipe.into());
    };
    // Neither thread is waited for after a failure, since a child of git may outlive it.
    let output = thread::spawn(move || {
        let mut bytes = Vec::new();
        stdout.read_to_end(&mut bytes).map(|_| bytes)
    });
    let (sender, arrivals) = sync_channel(LINES_KEPT);
    thread::spawn(move || lines(stderr).try_for_each(|line| sender.send(line)));
    let (mut said, mut silence) = (VecDeque::new(), Duration::ZERO);
    let mut has_ended = false;
    loop {
        match arrivals.recv_timeout(POLL_TIME) {
            Ok(line) => {
                silence = Duration::ZERO;
                said.extend(Some(line).filter(|line| !is_progress(line)));
                said.drain(..said.len().saturating_sub(LINES_KEPT));
            }
            Err(RecvTimeoutError::Timeout) if git.try_wait()?.is_none() => {
                silence += POLL_TIME;
                if silence > longest_silence {
                    platform::end_with_children(&mut git);
                    return Ok(Ending::Silence);
                }
            }
            // Its last words may have come just after that wait.
            Err(RecvTimeoutError::Timeout) if !has_ended => has_ended = true,
            Err(_) => break,
        }
    }
    if !git.wait()?.success() {
        return Ok(Ending::Failure(said.into()));
    }
    let bytes = output.join().map_err(|_| io::ErrorKind::BrokenPipe)??;
    Ok(Ending::Output(String::from_utf8_lossy(&bytes).into_owned()))
}

/// A line of progress ends with a carriage return.
fn lines(stream: impl Read) -> impl Iterator<Item = String> {
    let mut stream = BufReader::new(stream);
    std::iter::from_fn(move || {
        let mut line = Vec::new();
        loop {
            let available = stream.fill_buf().ok()?;
            let end = memchr::memchr2(b'\r', b'\n', available);
            let count = end.map_or(available.len(), |end| end + 1);
            line.extend(&available[..count]);
            stream.consume(count);
            if end.is_some() || count == 0 {
                return (!line.is_empty()).then(|| String::from_utf8_lossy(&line).into_owned());
            }
        }
    })
}

fn is_progress(line: &str) -> bool {
    line.trim().is_empty()
        || ["packet: ", " objects: ", " deltas: ", "remote: Total "]
            .iter()
            .any(|mark| line.contains(mark))
}
