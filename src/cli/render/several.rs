//! The report of `qlot test` on several Lisps.

use std::time::Duration;

use super::changes::status;
use crate::base::suggest::quoted;
use crate::base::{Error, Result};
use crate::cli::output::Report;
use crate::cli::terminal::{RED, paint, safe};
use crate::commands::test::Attempt;
use crate::commands::test::several::{TestedOn, TestedOnSeveral};

impl TestedOn {
    fn failure(&self) -> Option<Error> {
        self.result.verdict().err()
    }

    fn line(&self) -> String {
        let lisp = &self.lisp;
        match (self.failure(), &self.result) {
            (Some(error), _) => {
                let why = safe(&format!("on {lisp}: {error}"));
                format!("{} {why}", paint(RED.bold(), "Failed"))
            }
            (None, Attempt::Tested(tested)) if tested.passed > 0 => {
                status("Passed", &format!("on {lisp}: {} passed", tested.passed))
            }
            (None, _) => status("Passed", &format!("on {lisp}, with nothing counted")),
        }
    }
}

impl Report for TestedOnSeveral {
    fn remark(&self, _: Duration) -> Option<String> {
        self.ok
            .then(|| Vec::from_iter(self.lisps.iter().map(TestedOn::line)).join("\n"))
    }

    /// The verdicts come last, where they are seen.
    fn evidence(&self) -> Option<String> {
        let words = (self.lisps.iter())
            .filter_map(|on| Some(format!("On {}:\n{}", safe(&on.lisp), on.result.evidence()?)));
        let lines = words.chain(self.lisps.iter().map(TestedOn::line));
        (!self.ok).then(|| Vec::from_iter(lines).join("\n"))
    }

    fn verdict(&self) -> Result<()> {
        let Some(first) = self.lisps.iter().find_map(TestedOn::failure) else {
            return Ok(());
        };
        let failed = self.lisps.iter().filter(|on| !on.is_ok());
        let names = quoted(failed.map(|on| &on.lisp), ", ");
        Err(Error::new(
            format!("the tests did not pass on {names}"),
            first.hint(),
        ))
    }
}
