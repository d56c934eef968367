//! An SBCL like a running one, with nothing in it.

use std::io;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use serde::Deserialize;

use super::sbcl::NO_INIT_FILE;
use crate::base::child;
use crate::base::platform::ProcessGroup;

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct CleanLisp {
    runtime: PathBuf,
    pub core: PathBuf,
    home: PathBuf,
    heap_size: u64,
    stack_size: u64,
    /// The file that its ASDF came from, unless that is its own.
    asdf: Option<String>,
}

impl CleanLisp {
    /// Has it evaluate `forms` in `folder`, with pipes for its input and output. It ends at any trouble.
    pub fn start(&self, folder: &Path, forms: &[String]) -> io::Result<ProcessGroup> {
        let mut command = child::command(&self.runtime);
        command.arg("--core").arg(&self.core);
        command.args([
            "--dynamic-space-size",
            &format!("{}MB", self.heap_size >> 20),
        ]);
        command.args([
            "--control-stack-size",
            &format!("{}KB", self.stack_size >> 10),
        ]);
        command.args(["--noinform", "--disable-ldb", "--lose-on-corruption"]);
        command.arg("--end-runtime-options").args(NO_INIT_FILE);
        command.arg("--non-interactive");
        command.args(self.asdf.iter().flat_map(|file| ["--load", file]));
        command.args(forms.iter().flat_map(|form| ["--eval", form]));
        command.env("SBCL_HOME", &self.home);
        if folder.is_dir() {
            command.current_dir(folder);
        }
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        ProcessGroup::spawn(&mut command)
    }
}
