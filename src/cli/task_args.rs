//! The options of `qlot test` and `qlot build`.

use std::path::PathBuf;

use clap::Args;

use crate::commands::{build, test};
use crate::runtime::Output;

#[derive(Args)]
pub struct Testing {
    /// The systems to test; without any, all the project's that have tests
    #[arg(value_name = "SYSTEM")]
    systems: Vec<String>,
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

impl Testing {
    pub fn options(self, as_json: bool) -> test::Options {
        test::Options {
            systems: self.systems,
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
        }
    }
}
