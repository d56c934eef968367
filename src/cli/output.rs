//! Standard output: a command's data, as text or as JSON.

use std::io::{ErrorKind, Write};
use std::time::{Duration, Instant};

use anstream::AutoStream;
use serde::Serialize;

use super::terminal::{Terminal, without_controls};
use crate::base::{Error, Result};

/// How a command's result is shown to people. All text from outside must have been through `safe` or `paint`.
pub trait Report: Serialize {
    /// The data, for standard output.
    fn text(&self) -> String {
        String::new()
    }

    /// What to say about it on standard error.
    fn remark(&self, _elapsed: Duration) -> Option<String> {
        None
    }

    /// What explains a bad verdict, for standard error even with `--quiet`.
    fn evidence(&self) -> Option<String> {
        None
    }

    /// An error if the report is bad news that the exit status should tell.
    fn verdict(&self) -> Result<()> {
        Ok(())
    }

    /// The data as it must reach a file or a pipe, if that is not just the text without its colours.
    fn exact(&self) -> Option<String> {
        None
    }
}

pub struct Output<'a> {
    terminal: &'a Terminal,
    as_json: bool,
    started: Instant,
}

impl<'a> Output<'a> {
    pub fn new(terminal: &'a Terminal, as_json: bool) -> Self {
        Self {
            terminal,
            as_json,
            started: Instant::now(),
        }
    }

    pub fn is_json(&self) -> bool {
        self.as_json
    }

    pub fn show(&self, report: &impl Report) -> Result<()> {
        let is_for_a_program = !std::io::IsTerminal::is_terminal(&std::io::stdout())
            && self.terminal.color != anstream::ColorChoice::Always;
        if self.as_json {
            self.json(report)?;
        } else if let Some(exact) = is_for_a_program.then(|| report.exact()).flatten() {
            self.write(&exact)?;
        } else {
            finish(
                AutoStream::new(std::io::stdout().lock(), self.terminal.color),
                &report.text(),
            )?;
        }
        self.comment(report, self.started.elapsed())
    }

    /// For one of a series, which goes on whatever the verdict. Its JSON is one line.
    pub fn show_next(&self, report: &impl Report, elapsed: Duration) -> Result<()> {
        if self.as_json {
            self.write_json(&serde_json::to_string(report)?)?;
        }
        if let Err(error) = self.comment(report, elapsed) {
            self.terminal.error(&error);
        }
        Ok(())
    }

    fn comment(&self, report: &impl Report, elapsed: Duration) -> Result<()> {
        if let Some(remark) = report.remark(elapsed) {
            self.terminal.say(&remark);
        }
        if let Some(evidence) = report.evidence() {
            self.terminal.print(&evidence);
        }
        report.verdict()
    }

    pub fn json(&self, value: &impl Serialize) -> Result<()> {
        self.write_json(&serde_json::to_string_pretty(value)?)
    }

    fn write_json(&self, json: &str) -> Result<()> {
        // JSON escapes the controls of ASCII, but terminals obey some others too.
        let escape = |c: char| match c {
            c if c.is_ascii() || without_controls(c.encode_utf8(&mut [0; 4])).starts_with(c) => {
                c.to_string()
            }
            c => format!("\\u{:04x}", u32::from(c)),
        };
        self.write(&(json.chars().map(escape).collect::<String>() + "\n"))
    }

    pub fn write(&self, text: &str) -> Result<()> {
        finish(std::io::stdout().lock(), text)
    }
}

fn finish(mut stream: impl Write, text: &str) -> Result<()> {
    match stream
        .write_all(text.as_bytes())
        .and_then(|()| stream.flush())
    {
        // The reader has seen enough, as `head` does.
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        other => other.map_err(|error| Error::from(error).context("could not write the output")),
    }
}
