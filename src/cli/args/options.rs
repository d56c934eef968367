//! The options that several commands share.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::project::settings::LinkMode;

#[derive(Args)]
pub struct Line {
    /// Projects or systems of Quicklisp, OWNER/REPO on GitHub, URLs or paths; or one whole qlfile line
    #[arg(value_name = "WORD", required = true)]
    words: Vec<String>,
    /// Follow this branch
    #[arg(long, conflicts_with = "tag")]
    branch: Option<String>,
    /// Use this tag
    #[arg(long)]
    tag: Option<String>,
    /// Use this commit
    #[arg(long = "ref", value_name = "REF")]
    reference: Option<String>,
    /// Use the repository that Quicklisp takes the project from
    #[arg(long, conflicts_with = "latest")]
    upstream: bool,
    /// Use the latest dist
    #[arg(long)]
    latest: bool,
    /// Pin the whole dist, as in `qlot add ql --all 2024-10-12`
    #[arg(long, hide = true)]
    all: bool,
}

impl Line {
    pub fn words(mut self) -> Vec<String> {
        if self.all {
            let after_kind = usize::from(
                self.words
                    .first()
                    .is_some_and(|word| ["ql", "ultralisp"].contains(&word.as_str())),
            );
            self.words.insert(after_kind, ":all".to_owned());
        }
        let flags = [(":upstream", self.upstream), (":latest", self.latest)]
            .into_iter()
            .filter(|(_, is_set)| *is_set);
        let options = [
            (":ref", self.reference),
            (":branch", self.branch),
            (":tag", self.tag),
        ];
        let options = options
            .into_iter()
            .filter_map(|(keyword, value)| Some([keyword.to_owned(), value?]))
            .flatten();
        self.words
            .into_iter()
            .chain(flags.map(|(keyword, _)| keyword.to_owned()))
            .chain(options)
            .collect()
    }
}

#[derive(Args)]
pub struct Installing {
    /// Fail if `qlfile.lock` would change, or if there is a `qlfile.sum` and it lacks a library
    #[arg(long, conflicts_with = "frozen")]
    pub locked: bool,
    /// Install from `qlfile.lock` as it stands, and write neither it nor `qlfile.sum`
    #[arg(long)]
    pub frozen: bool,
    /// Refuse a release that `qlfile.sum` has no sum for
    #[arg(long)]
    pub require_sums: bool,
    /// Copy libraries into the store, or link to trees that all projects share
    #[arg(long, value_name = "MODE", value_parser = PossibleValuesParser::new(["copy", "shared"]).try_map(|mode| mode.parse::<LinkMode>()))]
    pub link_mode: Option<LinkMode>,
    #[command(flatten)]
    pub downloading: Downloading,
}

#[derive(Args)]
pub struct Downloading {
    /// How many downloads run at once, and how many Lisps under `test`, `build` and `install --compile`
    #[arg(long, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
    #[command(flatten)]
    pub caching: Caching,
}

#[derive(Args)]
pub struct Caching {
    /// The cache's folder
    #[arg(long, value_name = "DIR")]
    pub cache: Option<PathBuf>,
    /// Neither read nor fill the cache
    #[arg(long)]
    pub no_cache: bool,
}
