//! How a command has ended, and what it has printed.

use super::system;

#[derive(Debug)]
pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    #[track_caller]
    pub fn says(&self, words: &[&str]) -> &Self {
        for word in words {
            assert!(
                system::slashed(&self.stderr).contains(&system::slashed(word)),
                "{word:?} is not in:\n{}",
                self.stderr
            );
        }
        self
    }

    #[track_caller]
    pub fn is_silent_on(&self, word: &str) -> &Self {
        assert!(
            !self.stderr.contains(word) && !self.stdout.contains(word),
            "{word:?} is in:\n{}{}",
            self.stdout,
            self.stderr
        );
        self
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}
