//! `qlot test` with more than one `--lisp`.

use serde::Serialize;

use super::test::{self, Options, Tested};
use super::{Context, Summary, install};
use crate::base::{Error, Result};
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

#[derive(Serialize)]
#[serde(untagged)]
pub enum Attempt {
    Tested(Box<Tested>),
    /// The Lisp could not be fetched or started.
    NotRun {
        ok: bool,
        #[serde(serialize_with = "in_words")]
        error: Error,
    },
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
    let install = install::if_needed(context, &context.project()?)?;
    super::task::tell_of_install(context, &install);
    let test_on = |lisp: &String| {
        context.reporter.status("Testing", &format!("on {lisp}"));
        let own = Context {
            flags: Flags {
                lisp: Some(lisp.clone()),
                ..context.flags.clone()
            },
            reporter: context.reporter.clone(),
        };
        let not_run = |error| Attempt::NotRun { ok: false, error };
        TestedOn {
            lisp: lisp.clone(),
            result: test::run(&own, options)
                .map(Box::new)
                .map_or_else(not_run, Attempt::Tested),
        }
    };
    let lisps: Vec<_> = lisps.iter().map(test_on).collect();
    let ok = lisps.iter().all(TestedOn::is_ok);
    Ok(TestedOnSeveral { ok, lisps, install })
}

fn in_words<S: serde::Serializer>(error: &Error, to: S) -> std::result::Result<S::Ok, S::Error> {
    to.serialize_str(&crate::base::redact::redact(&error.to_string()))
}
