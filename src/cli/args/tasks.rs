//! The options of `qlot test` and `qlot build`.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use clap::builder::NonEmptyStringValueParser;

use crate::commands::{build, test};
use crate::runtime::Output;

#[derive(Args)]
pub struct Testing {
    /// Systems, or folders of systems; without any, all the project's that have tests
    #[arg(value_name = "SYSTEM|PATH")]
    targets: Vec<String>,
    /// Run only the tests whose names hold this word, in any letter case; repeatable
    #[arg(short = 'k', value_name = "WORD", value_parser = NonEmptyStringValueParser::new())]
    words: Vec<String>,
    /// Run only the tests that have failed and not passed since
    #[arg(long)]
    failed: bool,
    /// Keep the libraries loaded, and test again at each save
    #[arg(long)]
    pub watch: bool,
    /// Stop a test that takes longer than this
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Write a report in JUnit's XML, for a CI service
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Write a report of the project's code that the tests reach (SBCL only)
    #[arg(long, value_name = "DIR")]
    coverage: Option<PathBuf>,
}

#[derive(Args)]
pub struct Building {
    /// The system to build; without it, the project's one program
    system: Option<String>,
    /// The function that the program starts with, instead of the system's `:entry-point`
    #[arg(long, value_name = "PACKAGE:NAME")]
    entry: Option<String>,
    /// The file to write, instead of the system's `:build-pathname`
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write a folder with the program and the files that it needs, to run from any place (SBCL only)
    #[arg(long, value_name = "DIR", conflicts_with = "output")]
    folder: Option<PathBuf>,
    /// A file or folder of the project to ship in that folder; may be repeated
    #[arg(long, value_name = "PATH", requires = "folder")]
    include: Vec<PathBuf>,
    /// Make the file smaller, and each start slower (SBCL only)
    #[arg(long)]
    compress: bool,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|it| (0.001..=1e6).contains(it));
    seconds
        .map(Duration::from_secs_f64)
        .ok_or("expected a number of seconds from 0.001 to 1000000")
}

impl Testing {
    pub fn options(self, as_json: bool) -> test::Options {
        test::Options {
            targets: self.targets,
            words: self.words,
            only_failed: self.failed,
            timeout: self.timeout,
            junit: self.junit,
            coverage: self.coverage,
            output: match as_json {
                true => Output::Stderr,
                false => Output::Stdout,
            },
        }
    }
}

impl Building {
    pub fn options(self) -> build::Options {
        build::Options {
            system: self.system,
            entry: self.entry,
            output: self.output,
            compress: self.compress,
            folder: self.folder,
            include: self.include,
            ..build::Options::default()
        }
    }
}
