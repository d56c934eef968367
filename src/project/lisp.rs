//! The settings that name a Lisp, and a project's pin of one.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{CONFIG, toml_file};
use crate::base::limits::Limit;
use crate::base::text::Text;
use crate::base::{Error, Result};

const PREFIX: &str = "sbcl@";

/// A release of SBCL, written as in `sbcl@2.6.5`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct SbclVersion([u32; 3]);

pub struct LispSettings {
    /// What `test`, `build` and `compile` start, without any `@VERSION`.
    pub command: String,
    /// What the word `sbcl` means, unless that is left to the machine.
    pub sbcl: Option<SbclVersion>,
    /// The project's own choice, which a flag or a variable may have overruled.
    pub pin: Option<SbclVersion>,
}

impl SbclVersion {
    pub fn of_numbers(text: &str) -> Option<Self> {
        let numbers: Option<Vec<_>> = text.split('.').map(|part| part.parse().ok()).collect();
        numbers?.try_into().ok().map(Self)
    }

    /// From what `sbcl --version` prints. A build adds its own name, as in `SBCL 2.6.7.roswell`.
    pub fn of_banner(banner: &str) -> Option<Self> {
        let parts = banner
            .strip_prefix("SBCL ")?
            .split(|c: char| !c.is_ascii_digit());
        Self::of_numbers(&parts.take(3).collect::<Vec<_>>().join("."))
    }

    pub fn parse(word: &str) -> Result<Self> {
        word.strip_prefix(PREFIX)
            .and_then(Self::of_numbers)
            .ok_or_else(|| {
                Error::new(
                    format!("`{word}` is not a version of SBCL, the only Lisp that qlot fetches"),
                    "write all three numbers, as in `sbcl@2.6.5`",
                )
            })
    }

    pub fn numbers(self) -> String {
        self.0.map(|number| number.to_string()).join(".")
    }
}

impl fmt::Display for SbclVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{PREFIX}{}", self.numbers())
    }
}

impl TryFrom<String> for SbclVersion {
    type Error = Error;

    fn try_from(word: String) -> Result<Self> {
        Self::parse(&word)
    }
}

impl From<SbclVersion> for String {
    fn from(version: SbclVersion) -> Self {
        version.to_string()
    }
}

impl LispSettings {
    /// From the values of `--lisp`, the variable, the project's file and the user's. The first wins.
    pub(super) fn new(values: [Option<&str>; 4]) -> Result<Self> {
        let places = [
            "`--lisp`",
            "`QLOT_LISP`",
            "`qlot.toml`",
            "your own `qlot.toml`",
        ];
        let pin = values[2].map(checked_pin).transpose()?;
        let (mut command, mut sbcl) = (None, None);
        for (value, place) in values.into_iter().zip(places) {
            let Some(value) = value else { continue };
            if !value.starts_with(PREFIX) {
                command.get_or_insert(value.to_owned());
                continue;
            }
            let (word, options) = value.split_at(value.find(' ').unwrap_or(value.len()));
            let version = SbclVersion::parse(word)
                .map_err(|error| error.context(format!("could not read {place}")))?;
            sbcl.get_or_insert(version);
            command.get_or_insert(format!("sbcl{options}"));
        }
        let command = command.unwrap_or_else(|| "sbcl".to_owned());
        Ok(Self { command, sbcl, pin })
    }
}

fn checked_pin(value: &str) -> Result<SbclVersion> {
    SbclVersion::parse(value).map_err(|_| {
        Error::new(
            format!("the project's `{CONFIG}` sets `lisp` to `{value}`, but a project may not choose a program to run"),
            format!("pin a version, as in `lisp = \"sbcl@2.6.5\"`; a command belongs in `--lisp`, `QLOT_LISP` or your own `{CONFIG}`"),
        )
    })
}

/// The bytes of a `qlot.toml` that pins `version`, and is otherwise as it was.
pub fn with_pin(config: &Text, version: SbclVersion, limit: Limit) -> Result<Vec<u8>> {
    #[derive(Deserialize)]
    struct Pinned {
        lisp: Option<toml::Spanned<String>>,
    }
    let Pinned { lisp } =
        toml_file::parse(CONFIG, config, limit, |_| "correct that line".to_owned())?;
    let (mut content, value) = (config.normalized(), format!("\"{version}\""));
    let has_a_table = content
        .lines()
        .any(|line| line.trim_start().starts_with('['));
    match lisp {
        Some(old) => content.replace_range(old.span(), &value),
        // At the end it would belong to the last table.
        None if has_a_table => content.insert_str(0, &format!("lisp = {value}\n\n")),
        None if content.is_empty() || content.ends_with('\n') => {
            content += &format!("lisp = {value}\n")
        }
        None => content += &format!("\nlisp = {value}\n"),
    }
    Ok(config.encode_alike(&content))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_build_is_known_by_its_leading_numbers() {
        for banner in [
            "SBCL 2.6.7\n",
            "SBCL 2.6.7.roswell\n",
            "SBCL 2.6.7-85913ede1",
        ] {
            assert_eq!(SbclVersion::of_banner(banner), Some(SbclVersion([2, 6, 7])));
        }
        assert_eq!(SbclVersion::of_banner("ECL 2.6.7"), None);
        assert!(SbclVersion([2, 6, 10]) > SbclVersion([2, 6, 9]));
    }

    #[test]
    fn a_pin_leaves_the_rest_of_the_file_alone() {
        let limit = crate::base::limits::Limits::default().items;
        for (old, new) in [
            ("", "lisp = \"sbcl@2.6.5\"\n"),
            (
                "# Ours\r\nimage = true",
                "# Ours\r\nimage = true\r\nlisp = \"sbcl@2.6.5\"\r\n",
            ),
            (
                "\u{feff}lisp  =  'sbcl@2.4.8' # é\n",
                "\u{feff}lisp  =  \"sbcl@2.6.5\" # é\n",
            ),
            (
                "[mirrors]\nlisp = \"x\"\n",
                "lisp = \"sbcl@2.6.5\"\n\n[mirrors]\nlisp = \"x\"\n",
            ),
        ] {
            let pinned = with_pin(&Text::decode(old.into()), SbclVersion([2, 6, 5]), limit);
            assert_eq!(String::from_utf8(pinned.unwrap()).unwrap(), new);
        }
    }
}
