//! What a trial found, and whether that is worse than ASDF.

use serde::{Deserialize, Serialize};

/// A line of the results file.
#[derive(Serialize, Deserialize)]
pub struct Row {
    pub system: String,
    #[serde(flatten)]
    pub trial: Trial,
    /// Two libraries may fail only together, so the trial that split their group is kept.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failed_group: Option<Trial>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Trial {
    /// Those that were loaded as one project. The figures are of them all.
    pub systems: Vec<String>,
    pub install_failure: Option<String>,
    pub asdf: Loads,
    pub qlot: Loads,
    /// Only if both sides load.
    pub verify: Option<Verify>,
}

/// Times are in seconds. A side stops at its first failure.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Loads {
    pub first: Option<f64>,
    pub second: Option<f64>,
    /// Not taken for ASDF, which would repeat its first load.
    pub second_checkout: Option<f64>,
    /// The compiled files that the second load wrote.
    pub recompiled: Vec<String>,
    pub failure: Option<String>,
}

/// What `qlot compile --verify` said in a new checkout.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Verify {
    pub reused: usize,
    pub not_shared: Vec<String>,
    /// `None` if nothing was compared.
    pub different: Option<Vec<String>>,
    pub failure: Option<String>,
}

impl Loads {
    pub fn succeeded(&self) -> bool {
        self.first.is_some() && self.failure.is_none()
    }
}

impl Trial {
    pub fn name(&self) -> String {
        match &self.systems[..] {
            [first, rest @ ..] if !rest.is_empty() => format!("{first} and {} more", rest.len()),
            systems => systems.concat(),
        }
    }

    /// Some libraries are compiled at every load under ASDF too.
    pub fn recompiled_by_qlot_alone(&self) -> Vec<String> {
        let mut files = self.qlot.recompiled.clone();
        files.retain(|file| self.asdf.succeeded() && !self.asdf.recompiled.contains(file));
        files
    }

    pub fn different(&self) -> &[String] {
        let different = self
            .verify
            .as_ref()
            .and_then(|verify| verify.different.as_deref());
        different.unwrap_or_default()
    }

    pub fn verify_failure(&self) -> Option<&String> {
        self.verify.as_ref()?.failure.as_ref()
    }

    /// Each way in which qlot is worse than ASDF in more than time.
    pub fn faults(&self) -> Vec<String> {
        let load_failure = self.qlot.failure.clone().filter(|_| self.asdf.succeeded());
        let faults = [
            load_failure,
            some_of("the second load compiled", &self.recompiled_by_qlot_alone()),
            some_of("verify differs in", self.different()),
            self.verify_failure()
                .map(|failure| format!("verify failed ({failure})")),
        ];
        faults.into_iter().flatten().collect()
    }

    pub fn is_worse(&self) -> bool {
        !self.faults().is_empty()
    }

    /// `None` if all went well.
    pub fn trouble(&self) -> Option<String> {
        if let Some(failure) = &self.install_failure {
            return Some(format!("not installed ({failure})"));
        }
        if let Some(failure) = &self.asdf.failure {
            return Some(format!("under ASDF alone, {failure}"));
        }
        self.is_worse()
            .then(|| format!("worse: {}", self.faults().join("; ")))
    }
}

fn some_of(words: &str, files: &[String]) -> Option<String> {
    Some(match files.split_first()? {
        (file, []) => format!("{words} `{file}`"),
        (file, rest) => format!("{words} `{file}` and {} more", rest.len()),
    })
}
