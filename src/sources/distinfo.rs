//! `distinfo.txt`, which describes one version of a dist.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::archive::is_web_page;
use crate::base::redact::redact;
use crate::base::text::Text;
use crate::base::{Error, Result};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Distinfo {
    pub name: Option<String>,
    pub version: String,
    /// Where this was found.
    pub url: String,
    fields: BTreeMap<String, String>,
}

impl Distinfo {
    pub const RELEASES: &str = "release-index-url";
    pub const SYSTEMS: &str = "system-index-url";
    pub const CANONICAL: &str = "canonical-distinfo-url";
    pub const SUBSCRIPTION: &str = "distinfo-subscription-url";

    pub fn parse(bytes: Vec<u8>, url: &str) -> Result<Self> {
        let not_a_dist = |problem: String| {
            let hint = "check that the URL is a dist's, and that no sign-in page is in the way";
            Error::new(problem, hint).context(format!("`{url}` is not a dist's description"))
        };
        if is_web_page(&bytes) {
            return Err(not_a_dist("it is an HTML page".to_owned()));
        }
        let text = Text::decode(bytes).normalized();
        let field = |line: &str| {
            let (key, value) = line.split_once(':')?;
            let is_word = |text: &str| {
                !text.is_empty() && !text.contains(|c: char| c.is_whitespace() || c.is_control())
            };
            (is_word(key.trim()) && is_word(value.trim()))
                .then(|| (key.trim().to_owned(), value.trim().to_owned()))
        };
        let mut fields: BTreeMap<_, _> = text
            .lines()
            .filter(|line| !line.starts_with('#'))
            .filter_map(field)
            .collect();
        if let Some(key) = ["version", Self::RELEASES, Self::SYSTEMS]
            .iter()
            .find(|key| !fields.contains_key(**key))
        {
            return Err(not_a_dist(format!("it has no `{key}`")));
        }
        let (name, version) = (
            fields.remove("name"),
            fields.remove("version").unwrap_or_default(),
        );
        Ok(Self {
            name,
            version,
            url: redact(url),
            fields,
        })
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.fields.get(key).map(String::as_str)
    }

    /// The file for a store, where a dist has the name and version of its entry.
    pub fn text_as(&self, name: &str, version: &str) -> String {
        let mut fields = self.fields.clone();
        // Quicklisp's client reads these keys without looking whether they are there.
        for key in [
            Self::RELEASES,
            Self::SYSTEMS,
            Self::CANONICAL,
            Self::SUBSCRIPTION,
        ] {
            fields
                .entry(key.to_owned())
                .or_insert_with(|| format!("qlot://localhost/{name}.txt"));
        }
        let rest: String = fields
            .iter()
            .map(|(key, value)| format!("{key}: {}\n", redact(value)))
            .collect();
        format!(
            "name: {name}\nversion: {}\n{rest}",
            version.replace(char::is_whitespace, "-")
        )
    }
}
