//! A second process that ends the Lisp if qlot ends first, even by `kill -9`.
//!
//! The Lisp cannot watch for that itself. SBCL saves nothing while a second thread runs.

use std::path::Path;
use std::process::{Child, Stdio};

use crate::base::{Result, child, files, platform};

/// Dismissed when dropped.
pub(super) struct Guard(Child);

impl Guard {
    /// `None` where qlot cannot start itself. The task is then still worth doing.
    pub fn start(lisp: u32, scratch: &Path) -> Option<Self> {
        let mut command = child::command(std::env::current_exe().ok()?);
        command
            .args(["loader", "guard", &lisp.to_string()])
            .arg(scratch)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        command.spawn().ok().map(Self)
    }

    pub fn id(&self) -> u32 {
        self.0.id()
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// `qlot loader guard`. Its input is closed only when the qlot that started it is gone.
pub fn watch(lisp: u32, scratch: &Path) -> Result<()> {
    platform::outlive_interrupts();
    std::io::copy(&mut std::io::stdin(), &mut std::io::sink())?;
    platform::end_family(lisp);
    Ok(files::remove(scratch)?)
}
