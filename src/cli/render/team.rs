//! The reports of `qlot cache keygen` and `qlot cache push`.

use std::time::Duration;

use indicatif::HumanBytes;

use super::changes::{status, time};
use super::compiling::grouped;
use crate::cli::output::Report;
use crate::commands::team::NewKey;
use crate::compile::Pushed;

impl Report for NewKey {
    fn text(&self) -> String {
        format!("{}\n", self.public_key)
    }

    fn remark(&self, _: Duration) -> Option<String> {
        let told = format!(
            "the secret to `{}`: its content is for `QLOT_SIGNING_KEY`, and the public key for `trusted-keys`",
            self.secret_file.display()
        );
        Some(status("Wrote", &told))
    }
}

impl Report for Pushed {
    fn remark(&self, elapsed: Duration) -> Option<String> {
        let withheld = self.withheld.iter();
        let mut lines = grouped(
            "Withheld",
            withheld.map(|it| (it.system.clone(), &*it.reason)),
        );
        let told = format!(
            "to `{}` in {}: {} sent ({}), {} found there, {} withheld",
            self.remote,
            time(elapsed),
            self.sent.len(),
            HumanBytes(self.sent_bytes),
            self.found.len(),
            self.withheld.len()
        );
        lines.push(status("Pushed", &told));
        Some(lines.join("\n"))
    }
}
