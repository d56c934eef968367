//! Shell completions and man pages.

use std::path::Path;

use clap::CommandFactory;

use super::args::Cli;
use crate::base::Result;

pub fn completions(shell: clap_complete::Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut public_commands(), "qlot", &mut script);
    String::from_utf8_lossy(&script).into_owned()
}

pub fn write_pages(folder: &Path) -> Result<()> {
    fs_err::create_dir_all(folder)?;
    let written = clap_mangen::generate_to(Cli::command(), folder);
    written.map_err(|error| {
        crate::base::Error::from(error)
            .context(format!("could not write to `{}`", folder.display()))
    })
}

/// The generators would offer hidden commands too.
fn public_commands() -> clap::Command {
    let all = Cli::command();
    clap::Command::new("qlot")
        .version(env!("CARGO_PKG_VERSION"))
        .args(all.get_arguments())
        .subcommands(
            all.get_subcommands()
                .filter(|command| !command.is_hide_set())
                .cloned(),
        )
}
