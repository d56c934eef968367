//! `qlot test` with more than one `--lisp`.

use serde::Serialize;

use super::junit::Junit;
use super::once::{self, Options};
use super::tested::Attempt;
use crate::base::{Error, Result};
use crate::commands::{Context, Summary, install, task};
use crate::project::settings::Flags;

#[derive(Serialize)]
pub struct TestedOnSeveral {
    pub ok: bool,
    pub lisps: Vec<TestedOn>,
    pub install: Summary,
}

#[derive(Serialize)]
pub struct TestedOn {
    /// As the user wrote it.
    pub lisp: String,
    #[serde(flatten)]
    pub result: Attempt,
}

impl TestedOn {
    pub fn is_ok(&self) -> bool {
        matches!(&self.result, Attempt::Tested(tested) if tested.ok)
    }
}

/// One after the other, as tests may share files and ports. One that fails does not stop the rest.
pub fn run(context: &Context, lisps: &[String], options: &Options) -> Result<TestedOnSeveral> {
    if options.coverage.is_some() {
        return Err(Error::new(
            "each Lisp's report of coverage would replace the last",
            "give `--coverage` with one `--lisp`",
        ));
    }
    if options.only_failed {
        return Err(Error::new(
            "each Lisp's failures would replace those of the last",
            "give `--failed` with one `--lisp`",
        ));
    }
    let junit = options.junit.as_deref().map(Junit::begin).transpose()?;
    let install = install::if_needed(context, &context.project()?)?;
    task::tell_of_install(context, &install);
    let test_on = |lisp: &String| {
        context.reporter.status("Testing", &format!("on {lisp}"));
        let own = Context {
            flags: Flags {
                lisp: Some(lisp.clone()),
                ..context.flags.clone()
            },
            ..context.clone()
        };
        TestedOn {
            lisp: lisp.clone(),
            result: once::install_and_run(&own, options).into(),
        }
    };
    let lisps: Vec<_> = lisps.iter().map(test_on).collect();
    if let Some(mut junit) = junit {
        (lisps.iter()).for_each(|on| junit.add(on.result.tested(), Some(&on.lisp)));
        junit.write()?;
    }
    let ok = lisps.iter().all(TestedOn::is_ok);
    Ok(TestedOnSeveral { ok, lisps, install })
}
