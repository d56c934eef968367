//! The settings that a command's options stand for.

use super::{Cli, Command};
use crate::project::settings::{Flags, LockMode};

impl Cli {
    pub fn flags(&self) -> Flags {
        let mut flags = Flags {
            offline: self.global.offline,
            ..Flags::default()
        };
        if let Command::Install { lisp, .. }
        | Command::Compile { lisp, .. }
        | Command::Build { lisp, .. } = &self.command
        {
            flags.lisp.clone_from(lisp);
        }
        if let Command::Test { lisp, .. } = &self.command {
            flags.lisp = lisp.first().filter(|_| lisp.len() == 1).cloned();
        }
        if let Command::Exec { image, .. } | Command::Test { image, .. } = &self.command {
            flags.image = *image;
        }
        let (jobs, caching) = match &self.command {
            Command::Install { options, .. }
            | Command::Update { options, .. }
            | Command::Add { options, .. }
            | Command::Remove { options, .. }
            | Command::Test { options, .. }
            | Command::Build { options, .. }
            | Command::Bundle { options, .. } => {
                flags.link_mode = options.link_mode;
                flags.requires_sums = options.require_sums;
                flags.lock_mode = options
                    .frozen
                    .then_some(LockMode::Frozen)
                    .or(options.locked.then_some(LockMode::Locked));
                (options.downloading.jobs, &options.downloading.caching)
            }
            Command::Outdated { options, .. } | Command::Diff { options, .. } => {
                (options.jobs, &options.caching)
            }
            Command::Compile { jobs, caching, .. } => (*jobs, caching),
            Command::Cache { cache, .. } => {
                return Flags {
                    cache: cache.clone(),
                    ..flags
                };
            }
            Command::Script { locked, .. } => {
                flags.lock_mode = locked.then_some(LockMode::Locked);
                return flags;
            }
            Command::Check { require_sums } => {
                return Flags {
                    requires_sums: *require_sums,
                    ..flags
                };
            }
            _ => return flags,
        };
        Flags {
            jobs: jobs.map(usize::from),
            cache: caching.cache.clone(),
            no_cache: caching.no_cache,
            ..flags
        }
    }
}
