//! The commands that have commands of their own.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Subcommand;

use super::options::Line;
use crate::base::digest::Md5;

#[derive(Subcommand)]
pub enum ToolCommand {
    /// Build a program with its own lock, and put it in `~/.local/bin`
    #[command(after_help = examples!("qlot tool install fukamachi/mallet", "qlot tool install rove", "qlot tool install ."))]
    Install {
        #[command(flatten)]
        line: Line,
        /// The system to build, if it has several programs
        #[arg(long, value_name = "SYSTEM")]
        system: Option<String>,
        /// Replace a file of the same name that is not this tool's
        #[arg(long)]
        force: bool,
    },
    /// Show the installed tools and their commands
    #[command(after_help = examples!("qlot tool list", "qlot tool list --json"))]
    List,
    /// Build tools again from their newest source
    #[command(after_help = examples!("qlot tool upgrade", "qlot tool upgrade mallet"))]
    Upgrade {
        /// The tools; without any, all
        #[arg(value_name = "NAME")]
        names: Vec<String>,
        /// Replace a file of the same name that is not this tool's
        #[arg(long)]
        force: bool,
    },
    /// Delete tools and their commands
    #[command(after_help = examples!("qlot tool remove mallet"))]
    Remove {
        /// The tools
        #[arg(value_name = "NAME", required = true)]
        names: Vec<String>,
    },
}

#[derive(Subcommand)]
pub enum LispCommand {
    /// Fetch an SBCL, and write its version to `qlot.toml` and its sums to `qlfile.sum`
    #[command(after_help = examples!("qlot lisp pin", "qlot lisp pin sbcl@2.6.5"))]
    Pin {
        /// `sbcl@VERSION`, or `sbcl` for the newest
        #[arg(default_value = "sbcl")]
        lisp: String,
    },
    /// Fetch an SBCL, without starting it
    #[command(after_help = examples!("qlot lisp install", "qlot lisp install sbcl@2.4.8 sbcl@2.6.5"))]
    Install {
        /// `sbcl@VERSION`, or `sbcl` for the newest; without any, the project's, or else the newest
        #[arg(value_name = "LISP")]
        lisps: Vec<String>,
    },
    /// Show the SBCLs on this machine, and mark the project's
    #[command(after_help = examples!("qlot lisp list", "qlot lisp list --json"))]
    List,
    /// Delete an SBCL that qlot has fetched
    #[command(after_help = examples!("qlot lisp remove sbcl@2.4.8"))]
    Remove {
        /// `sbcl@VERSION`
        #[arg(value_name = "LISP", required = true)]
        lisps: Vec<String>,
    },
    /// Print the path of the project's SBCL
    #[command(after_help = examples!("qlot lisp path", "qlot lisp path sbcl@2.4.8"))]
    Path {
        /// `sbcl@VERSION`, instead of the project's
        lisp: Option<String>,
    },
}

#[derive(Subcommand)]
pub enum CacheCommand {
    /// Print the cache's folder
    #[command(after_help = examples!("qlot cache dir"))]
    Dir,
    /// Print how much the cache holds
    #[command(after_help = examples!("qlot cache size --json"))]
    Size,
    /// Remove everything from the cache
    #[command(after_help = examples!("qlot cache clean"))]
    Clean,
    /// Remove old downloads and compiled files, and shared trees that no project links to
    #[command(after_help = examples!("qlot cache prune --days 7"))]
    Prune {
        /// Keep what was used within this many days
        #[arg(long, value_name = "N", default_value_t = 30)]
        days: u32,
    },
    /// Make a key for a team's cache: write the secret to a file, and print the public key
    #[command(after_help = examples!("qlot cache keygen ci.key"))]
    Keygen {
        /// A new file, which only you will be able to read
        file: PathBuf,
    },
    /// Sign this project's compiled libraries with QLOT_SIGNING_KEY, and send them to QLOT_REMOTE_CACHE
    #[command(after_help = examples!("qlot cache push", "qlot cache push --json"))]
    Push,
}

/// Stores that earlier versions wrote call these too, so they only ever grow.
#[derive(Subcommand)]
pub enum LoaderCommand {
    Fetch {
        #[arg(long)]
        store: PathBuf,
        #[arg(long)]
        system: Vec<String>,
        #[arg(long, requires = "release")]
        dist: Option<String>,
        #[arg(long, requires = "dist")]
        release: Option<String>,
    },
    Compile {
        #[arg(long)]
        store: PathBuf,
        /// A loader that speaks another gets no answer, and leaves compiling to ASDF
        #[arg(long, value_parser = ["3"])]
        protocol: String,
    },
    Download {
        url: String,
        file: PathBuf,
        #[arg(long)]
        md5: Option<Md5>,
    },
    /// End a Lisp and remove a folder, once the input is closed
    Guard {
        lisp: u32,
        scratch: PathBuf,
    },
    /// Become SBCL, with the loader in this folder
    Sbcl {
        loader: PathBuf,
        arguments: Vec<OsString>,
    },
    /// Write the system `qlot` to a folder
    Package {
        folder: PathBuf,
    },
    Gunzip {
        from: PathBuf,
        to: PathBuf,
    },
    Unpack {
        archive: PathBuf,
        folder: PathBuf,
    },
}
