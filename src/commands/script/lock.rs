//! `FILE.lock`: a script's pins and sums, in one file beside it.

use std::path::PathBuf;

use super::home::Home;
use crate::base::text::{Text, refuse_conflict_markers};
use crate::base::{Error, Result, files};
use crate::project::lock::Lock;
use crate::project::sums::Sums;
use crate::project::{LOCK, SUMS};

/// The `FILE.lock` that the project's pins were last the same as.
const TAKEN_LOCK: &str = "taken.lock";
const LOCK_START: &str = ";;; Written by qlot: a script's pins, then its sums. Format 1.\n";
const SUMS_START: &str = ";;; Sums\n";

impl Home {
    fn lock_file(&self) -> PathBuf {
        self.file.with_added_extension("lock")
    }

    /// Takes over the pins and the sums of a `FILE.lock` that is new or has changed.
    pub(super) fn import_lock(&self) -> Result<bool> {
        let shown = format!("{}.lock", self.shown);
        let Some(text) = Text::read(&self.lock_file(), self.limits.file)?.map(|it| it.normalized())
        else {
            return match self.context.flags.lock_mode {
                Some(_) => Err(Error::new(
                    format!("there is no `{shown}`"),
                    format!("run `qlot install --script {}`", self.shown),
                )),
                None => Ok(false),
            };
        };
        let taken = self.folder.join(TAKEN_LOCK);
        if self.context.flags.lock_mode.is_none()
            && std::fs::read_to_string(&taken).is_ok_and(|it| it == text)
        {
            return Ok(false);
        }
        let damaged = |error: Error| {
            error
                .context(format!("could not read `{shown}`"))
                .with_hint(format!(
                    "restore it, or delete it and run `qlot install --script {}`",
                    self.shown
                ))
        };
        let parts = text
            .strip_prefix(LOCK_START)
            .and_then(|rest| rest.split_once(SUMS_START));
        let (pins, sums) =
            parts.ok_or_else(|| damaged(Error::new("it is not as this qlot writes one", "")))?;
        refuse_conflict_markers(
            &shown,
            &text,
            "take either side whole, and run `qlot install --script` again",
        )?;
        Lock::parse(Text::decode(pins.into()), self.limits.items).map_err(damaged)?;
        Sums::parse(&Text::decode(sums.into()), self.limits.items).map_err(damaged)?;
        files::write_whole(&self.root.join(LOCK), pins.as_bytes())?;
        files::write_whole(&self.root.join(SUMS), sums.as_bytes())?;
        files::write_whole(&taken, text.as_bytes())?;
        Ok(true)
    }

    fn lock_text(&self) -> Result<String> {
        let read = |name| {
            Ok::<_, Error>(
                Text::read(&self.root.join(name), self.limits.file)?
                    .unwrap_or_default()
                    .content,
            )
        };
        Ok([LOCK_START, &read(LOCK)?, SUMS_START, &read(SUMS)?].concat())
    }

    /// Whether the header has come to need more or other than `FILE.lock` has. A start does not write that file.
    pub fn lock_is_behind(&self) -> bool {
        let written = Text::read(&self.lock_file(), self.limits.file)
            .ok()
            .flatten();
        written.is_some_and(|it| self.lock_text().is_ok_and(|text| text != it.normalized()))
    }

    /// Unless `is_asked_for`, only a `FILE.lock` that exists is written.
    pub fn export_lock(&self, is_asked_for: bool) -> Result<()> {
        let is_new = is_asked_for && !self.lock_file().exists();
        if self.context.flags.lock_mode.is_none() && (is_new || self.lock_is_behind()) {
            let text = self.lock_text()?;
            files::write_whole(&self.lock_file(), text.as_bytes())?;
            files::write_whole(&self.folder.join(TAKEN_LOCK), text.as_bytes())?;
            (self.context.reporter).status("Locked", &format!("in `{}.lock`", self.shown));
        }
        Ok(())
    }
}
