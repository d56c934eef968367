//! A survey from start to end.

use std::io::{Error, Result, Write};

use clap::Parser;
use parking_lot::Mutex;

use crate::dist::Dist;
use crate::groups::Groups;
use crate::machine::Site;
use crate::options::Options;
use crate::results::Results;
use crate::summary::Summary;
use crate::trial::Bench;
use crate::warm_up;

pub fn is_never_worse() -> Result<bool> {
    let options = Options::parse();
    let named = options.named_systems()?;
    let site = Site::new(&options)?;
    let dist = Dist::pin(&site, options.dist.as_ref())?;
    let systems = dist.select(named)?;
    let results = Mutex::new(Results::open(&options.results)?);
    options.logs.iter().try_for_each(fs_err::create_dir_all)?;

    let mut pending = systems.clone();
    pending.retain(|system| !results.lock().has(system));
    eprintln!("Surveying {} of {} systems", pending.len(), systems.len());
    if !pending.is_empty() {
        warm_up::run(&site, &dist.template)?;
        let bench = Bench {
            site: &site,
            template: &dist.template,
            logs: options.logs.as_deref(),
        };
        in_parallel(
            &Groups {
                bench,
                results: &results,
            },
            &pending,
            &options,
        )?;
    }

    let results = results.into_inner();
    let summary = Summary::of(
        systems
            .iter()
            .filter_map(|system| results.get(system))
            .collect(),
    );
    write!(std::io::stdout(), "{summary}")?;
    Ok(summary.is_never_worse())
}

fn in_parallel(groups: &Groups, systems: &[String], options: &Options) -> Result<()> {
    let queue = Mutex::new(systems.chunks(options.together.get()));
    let next = || queue.lock().next();
    let work = || {
        let done = std::iter::from_fn(next).try_for_each(|group| groups.survey(group, None));
        // An error is the survey's own, such as a full disk, and would spoil the other results.
        done.inspect_err(|_| queue.lock().by_ref().for_each(drop))
    };
    std::thread::scope(|scope| {
        let start = |_| std::thread::Builder::new().spawn_scoped(scope, work);
        let threads: Vec<_> = (0..options.jobs.get().min(systems.len()))
            .map(start)
            .collect();
        threads.into_iter().try_for_each(|thread| {
            thread?
                .join()
                .map_err(|_| Error::other("a trial panicked"))?
        })
    })
}
