//! Standard error: progress, status lines, warnings and errors. All text passes through [`safe`] on its way out.

use std::io::{IsTerminal, Write};
use std::sync::OnceLock;
use std::time::Duration;

use anstream::AutoStream;
use anstyle::{AnsiColor, Style};
use clap::ColorChoice;
use indicatif::{MultiProgress, ProgressBar, ProgressDrawTarget, ProgressStyle};
use parking_lot::Mutex;

use super::args::Global;
use crate::base::Error;
use crate::base::redact::redact;
use crate::base::reporter::{Progress, Reporter, Tally, Transfer};

pub const BOLD: Style = Style::new().bold();
pub const DIM: Style = Style::new().dimmed();
pub const GREEN: Style = AnsiColor::Green.on_default();
pub const RED: Style = AnsiColor::Red.on_default();
pub const YELLOW: Style = AnsiColor::Yellow.on_default();
pub const CYAN: Style = AnsiColor::Cyan.on_default();
const LONGEST_MESSAGE: usize = 2000;
const LONGEST_QUOTE: usize = 240;

pub struct Terminal {
    pub color: anstream::ColorChoice,
    is_quiet: bool,
    is_debugging: bool,
    draws_bars: bool,
    bars: OnceLock<MultiProgress>,
    /// Held while git may be prompting.
    lent: Mutex<()>,
}

/// `text` with no credential in it, and nothing that a terminal would take for a command.
pub fn safe(text: &str) -> String {
    let mut text = redact(text);
    if let Some(token) = std::env::var("GITHUB_TOKEN")
        .ok()
        .filter(|token| token.trim().len() >= 8)
    {
        text = text.replace(token.trim(), "***");
    }
    without_controls(&text)
}

pub fn without_controls(text: &str) -> String {
    let is_risky = |c: char| {
        (c.is_control() && c != '\t')
            || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    text.chars()
        .fold(String::with_capacity(text.len()), |mut shown, character| {
            if is_risky(character) {
                shown.extend(character.escape_default())
            } else {
                shown.push(character)
            }
            shown
        })
}

pub fn shortened(text: String, most: usize) -> String {
    if text.len() > most {
        format!("{}...", &text[..text.floor_char_boundary(most)])
    } else {
        text
    }
}

pub fn paint(style: Style, text: &str) -> String {
    format!("{style}{}{style:#}", safe(text))
}

/// clap repeats a wrong argument, which may be a URL with a password.
pub fn print_usage(error: &clap::Error) {
    let plain = error.to_string();
    let cleaned: String = plain.lines().map(|line| safe(line) + "\n").collect();
    let has_odd_argument =
        std::env::args_os().any(|word| safe(&word.to_string_lossy()) != word.to_string_lossy());
    let _ = if error.use_stderr() && has_odd_argument {
        std::io::stderr().write_all(cleaned.as_bytes())
    } else {
        error.print()
    };
}

impl Terminal {
    pub fn new(options: &Global) -> Self {
        let is_set = |name: &str| {
            std::env::var_os(name)
                .is_some_and(|value| !value.is_empty() && value != "false" && value != "0")
        };
        let is_plain = is_set("CI")
            || is_set("QLOT_NO_TERMINAL")
            || std::env::var_os("TERM").is_some_and(|term| term == "dumb");
        let color = match options.color {
            _ if options.no_color => anstream::ColorChoice::Never,
            ColorChoice::Never => anstream::ColorChoice::Never,
            ColorChoice::Always => anstream::ColorChoice::Always,
            ColorChoice::Auto => anstream::ColorChoice::Auto,
        };
        let draws_bars =
            std::io::stderr().is_terminal() && !is_plain && !options.quiet && !options.debug;
        Self {
            color,
            is_quiet: options.quiet,
            is_debugging: options.debug,
            draws_bars,
            bars: OnceLock::new(),
            lent: Mutex::new(()),
        }
    }

    /// Prints text that is already safe, unless `--quiet` was given.
    pub fn say(&self, lines: &str) {
        if !self.is_quiet {
            self.print(lines);
        }
    }

    pub fn error(&self, error: &Error) {
        self.print(&diagnostic(RED, "error", error));
    }

    fn add_bar(&self, template: &str, length: Option<u64>, message: &str) -> Bar<'_> {
        let style = ProgressStyle::with_template(template).map_or_else(
            |_| ProgressStyle::default_bar(),
            |style| style.progress_chars("=> "),
        );
        let bar = ProgressBar::with_draw_target(length, ProgressDrawTarget::hidden())
            .with_style(style)
            .with_message(safe(message));
        let all = self.bars.get_or_init(MultiProgress::new);
        let own = all.add(bar);
        own.enable_steady_tick(Duration::from_millis(120));
        Bar { own, all }
    }

    /// Prints text that is already safe.
    pub fn print(&self, lines: &str) {
        // Nobody is left to tell if standard error is closed.
        let write = || {
            drop(
                AutoStream::new(std::io::stderr().lock(), self.color)
                    .write_all(format!("{lines}\n").as_bytes()),
            )
        };
        self.bars
            .get()
            .map_or_else(write, |bars| bars.suspend(write));
    }
}

fn diagnostic(style: Style, label: &str, error: &Error) -> String {
    let shorten = |text: &str| shortened(safe(text), LONGEST_MESSAGE);
    let mut messages = error.messages().map(shorten);
    let mut text = format!(
        "{} {BOLD}{}{BOLD:#}",
        paint(style.bold(), &format!("{label}:")),
        messages.next().unwrap_or_default()
    );
    text.extend(messages.map(|cause| format!("\n  {} {cause}", paint(style, "cause:"))));
    if let Some(place) = error.place() {
        text += &format!(
            "\n  {} {}\n   {} {}",
            paint(CYAN, "-->"),
            safe(&place.to_string()),
            paint(CYAN, "|"),
            shortened(safe(&place.text), LONGEST_QUOTE)
        );
    }
    let gap = if label == "error" { "\n\n" } else { "\n  " };
    format!(
        "{text}{gap}{} {}",
        paint(CYAN.bold(), "hint:"),
        shorten(error.hint())
    )
}

impl Reporter for Terminal {
    fn warn(&self, warning: &Error) {
        self.print(&diagnostic(YELLOW, "warning", warning));
    }

    fn status(&self, verb: &str, rest: &str) {
        self.say(&format!("{} {}", paint(GREEN.bold(), verb), safe(rest)));
    }

    fn debug(&self, message: &str) {
        if self.is_debugging {
            self.print(&paint(DIM, &format!("debug: {message}")));
        }
    }

    fn transfer(&self, label: &str, size: Option<u64>) -> Box<dyn Transfer + '_> {
        let bar = self.draws_bars.then(|| {
            let template = if size.is_some() {
                "{msg:36!} {bar:24} {bytes:>10} / {total_bytes}"
            } else {
                "{msg:36!} {spinner}"
            };
            self.add_bar(template, size, label)
        });
        Box::new(Download {
            terminal: self,
            label: label.to_owned(),
            received: 0,
            bar,
        })
    }

    fn tally(&self, verb: &'static str) -> Box<dyn Tally + '_> {
        Box::new(Count {
            terminal: self,
            verb,
            named: Vec::new(),
            bar: None,
        })
    }

    fn is_interactive(&self) -> bool {
        std::io::stdin().is_terminal() && std::io::stderr().is_terminal()
    }

    fn lend_terminal(&self, work: &mut dyn FnMut()) {
        let _alone = self.lent.lock();
        let bars = self
            .draws_bars
            .then(|| self.bars.get_or_init(MultiProgress::new));
        if let Some(bars) = bars {
            let _ = bars.clear();
            bars.set_draw_target(ProgressDrawTarget::hidden());
        }
        work();
        bars.inspect(|bars| bars.set_draw_target(ProgressDrawTarget::stderr()));
    }
}

/// A bar on a terminal, and elsewhere one line at the end.
struct Download<'a> {
    terminal: &'a Terminal,
    label: String,
    received: u64,
    bar: Option<Bar<'a>>,
}

impl Transfer for Download<'_> {
    fn advance(&mut self, bytes: u64) {
        self.received += bytes;
        self.bar.iter().for_each(|bar| bar.own.inc(bytes));
    }

    fn succeed(&mut self) {
        if self.bar.is_none() {
            let size = if self.received > 0 {
                format!(" ({})", indicatif::HumanBytes(self.received))
            } else {
                String::new()
            };
            self.terminal
                .status("Downloaded", &format!("{}{size}", self.label));
        }
    }
}

/// A bar on a terminal, and elsewhere a line for each part as it begins.
struct Count<'a> {
    terminal: &'a Terminal,
    verb: &'static str,
    named: Vec<String>,
    bar: Option<Bar<'a>>,
}

impl Tally for Count<'_> {
    fn show(&mut self, progress: &Progress) {
        if !self.terminal.draws_bars {
            for name in progress
                .active
                .iter()
                .filter(|name| !self.named.contains(name))
            {
                self.terminal.status(self.verb, name);
            }
            return self.named.clone_from(&progress.active);
        }
        let template = format!(
            "{} {{bar:24}} {{pos}}/{{len}} {{elapsed}} {{wide_msg}}",
            self.verb
        );
        let bar = &self
            .bar
            .get_or_insert_with(|| self.terminal.add_bar(&template, None, ""))
            .own;
        bar.set_length(progress.total as u64);
        bar.set_position(progress.done as u64);
        bar.set_message(safe(&progress.active.join(", ")));
    }
}

/// Shown until it is dropped.
struct Bar<'a> {
    own: ProgressBar,
    all: &'a MultiProgress,
}

impl Drop for Bar<'_> {
    fn drop(&mut self) {
        self.own.finish_and_clear();
        self.all.remove(&self.own);
    }
}
