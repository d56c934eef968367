//! `qlot test --watch`

mod changes;
mod lisps;

use std::convert::Infallible;
use std::time::{Duration, Instant};

use self::changes::Changes;
use self::lisps::Lisps;
use super::junit;
use super::once::{self, Options};
use super::tested::{Attempt, Tested};
use crate::base::{Error, Kind, Result, platform};
use crate::commands::Context;
use crate::commands::task::Task;

/// Hands each verdict to `show`, with the time that it took, until qlot is stopped.
pub fn run(
    context: &Context,
    options: &Options,
    show: &mut dyn FnMut(&Attempt, Duration) -> Result<()>,
) -> Result<Infallible> {
    options.check()?;
    let project = context.project()?;
    let mut watch = Watch {
        context,
        options,
        lisps: Lisps::new(),
        changes: Changes::new(project)?,
    };
    loop {
        let started = Instant::now();
        watch.changes.begin_run()?;
        let result = junit::around(options.junit.as_deref(), || watch.test());
        watch.lisps.end_strays();
        if platform::is_stopped() {
            return result.and(Err(stopped()));
        }
        let changed = match watch.changes.end_run()? {
            // The verdict would be of code that is gone.
            Some(file) => file,
            None => {
                show(&result.into(), started.elapsed())?;
                context
                    .reporter
                    .status("Watching", "for changes; Ctrl-C ends that");
                watch.changes.wait()?.ok_or_else(stopped)?
            }
        };
        let changed = watch.changes.shown(&changed);
        (context.reporter).status("Testing", &format!("again, as `{changed}` has changed"));
    }
}

fn stopped() -> Error {
    Error::new("stopped watching", "run the command again to go on").with_kind(Kind::Stopped)
}

struct Watch<'a> {
    context: &'a Context,
    options: &'a Options,
    lisps: Lisps,
    changes: Changes,
}

impl Watch<'_> {
    /// The task is new each time, so that no lock is held between runs, and all settings are today's.
    fn test(&mut self) -> Result<Tested> {
        let (task, install) = Task::after_install(self.context)?;
        self.changes
            .follow(self.context.project()?, !install.pins.is_empty());
        let (options, lisps, changes) = (self.options, &mut self.lisps, &mut self.changes);
        let mut tested = once::run(&task, options, &mut |wanted, clock| {
            let mut supervisor = |events: &[_]| changes.supersedes(events) | clock(events);
            let run = lisps.run(&task, options, wanted, &mut supervisor)?;
            changes.add_inputs(lisps.take_inputs());
            match changes.supersedes(&[]) {
                true => Err(Error::new("a file has changed", "wait for the next run")),
                false => Ok(run),
            }
        })?;
        tested.install = install;
        Ok(tested)
    }
}
