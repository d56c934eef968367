//! Every command and option. Help, completions and man pages are all made from these.

macro_rules! examples {
    ($($line:literal),+ $(,)?) => { concat!("Examples:", $("\n  ", $line),+) };
}

mod flags;
mod groups;
mod options;
mod tasks;
mod usage;

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Args, ColorChoice, Parser, Subcommand, ValueEnum};

pub use self::groups::{CacheCommand, LispCommand, LoaderCommand, ToolCommand};
use self::options::{Caching, Downloading, Installing, Line};
use self::tasks::{Building, Testing};
pub use self::usage::{color_for_help, with_our_name, with_script_command};

/// A project-local dependency installer for Common Lisp
#[derive(Parser)]
#[command(name = "qlot", version, max_term_width = 100)]
#[command(after_help = examples!("qlot new myapp", "qlot add alexandria", "qlot exec sbcl", "qlot test"))]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub global: Global,
}

#[derive(Args)]
#[command(next_help_heading = "Global options")]
pub struct Global {
    /// Run as if started in DIR
    #[arg(long, global = true, value_name = "DIR")]
    pub dir: Option<PathBuf>,
    /// Print the report as JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// Make no request; use only the cache and mirror folders
    #[arg(long, global = true)]
    pub offline: bool,
    /// Print only data, warnings and errors
    #[arg(long, short, global = true)]
    pub quiet: bool,
    /// Also print each request, git command and choice of a worker
    #[arg(long, global = true)]
    pub debug: bool,
    /// When to use colour
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto")]
    pub color: ColorChoice,
    /// The same as `--color never`
    #[arg(long, global = true)]
    pub no_color: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Create a project with a system, a test, an entry point and a pinned Lisp
    #[command(after_help = examples!("qlot new word-count"))]
    New {
        /// The folder to create, whose name the system gets
        #[arg(value_name = "NAME")]
        folder: PathBuf,
    },
    /// Create a qlfile in the current folder
    #[command(after_help = examples!("qlot init", "qlot init --dist ultralisp"))]
    Init {
        /// Also use this dist: `ultralisp`, or a URL
        #[arg(long)]
        dist: Option<String>,
    },
    /// Pin the qlfile's entries, and install all that the project needs
    #[command(after_help = examples!("qlot install", "qlot install --locked --compile", "qlot install path/to/qlfile"))]
    Install {
        /// A project's folder, or its qlfile
        path: Option<PathBuf>,
        /// Install a script's libraries, and write `FILE.lock`
        #[arg(long, value_name = "FILE", conflicts_with_all = ["path", "no_deps", "compile"])]
        script: Option<PathBuf>,
        /// Install the entries alone, without what they or the project need
        #[arg(long)]
        no_deps: bool,
        /// Also replace libraries whose files have been changed
        #[arg(long)]
        reinstall: bool,
        /// Then compile the libraries, as `qlot compile` does
        #[arg(long, conflicts_with = "no_deps")]
        compile: bool,
        /// The Lisp to compile with, as `sbcl@VERSION` or a command
        #[arg(long, value_name = "COMMAND", requires = "compile")]
        lisp: Option<String>,
        #[command(flatten)]
        options: Installing,
    },
    /// Compile the project's libraries on all cores, or take them from the cache
    #[command(after_help = examples!("qlot compile", "qlot compile myapp", "qlot compile --verify", "qlot compile --lisp 'ros -L sbcl-bin' --jobs 4"))]
    Compile {
        /// Only what these need; without any, all that the project's systems need
        #[arg(value_name = "SYSTEM")]
        systems: Vec<String>,
        /// The Lisp to compile with, as `sbcl@VERSION` or a command [default: the pin, or sbcl]
        #[arg(long, value_name = "COMMAND")]
        lisp: Option<String>,
        /// How many Lisps compile at once
        #[arg(long, value_name = "N")]
        jobs: Option<NonZeroUsize>,
        /// Then have ASDF alone compile the same, and fail if a file differs
        #[arg(long)]
        verify: bool,
        #[command(flatten)]
        caching: Caching,
    },
    /// Run the project's tests, and fail if one fails or none runs
    #[command(after_help = examples!("qlot test", "qlot test -k parse --watch", "qlot test --failed", "qlot test --locked --timeout 60 --junit report.xml", "qlot test myapp/tests --lisp sbcl@2.4.8 --lisp ecl", "qlot test --coverage coverage"))]
    Test {
        #[command(flatten)]
        testing: Testing,
        /// Start SBCL with the libraries already loaded
        #[arg(long)]
        image: bool,
        /// The Lisp to test in, as `sbcl@VERSION` or a command; repeatable [default: the pin, or sbcl]
        #[arg(long, value_name = "COMMAND")]
        lisp: Vec<String>,
        #[command(flatten)]
        options: Installing,
    },
    /// Save the project as a program that runs without qlot and the libraries
    #[command(after_help = examples!("qlot build", "qlot build --locked --compress", "qlot build --folder dist --include static", "qlot build myapp --entry myapp:main --output bin/myapp"))]
    Build {
        #[command(flatten)]
        building: Building,
        /// Work on this script, and not on the project
        #[arg(long, value_name = "FILE", conflicts_with_all = ["system", "entry", "include"])]
        script: Option<PathBuf>,
        /// The Lisp to build with, as `sbcl@VERSION` or a command [default: the pin, or sbcl]
        #[arg(long, value_name = "COMMAND")]
        lisp: Option<String>,
        #[command(flatten)]
        options: Installing,
    },
    /// Move pins to the newest versions that their lines allow
    #[command(after_help = examples!("qlot update", "qlot update mito sxql", "qlot update --dry-run"))]
    Update {
        /// The entries to move; without any, all
        #[arg(value_name = "NAME")]
        names: Vec<String>,
        /// The same as NAME, repeatable or with commas
        #[arg(long, value_name = "NAME", value_delimiter = ',')]
        project: Vec<String>,
        /// Install the entries alone, without what they or the project need
        #[arg(long)]
        no_deps: bool,
        /// Work on this script, and not on the project
        #[arg(long, value_name = "FILE", conflicts_with = "no_deps")]
        script: Option<PathBuf>,
        /// Show what would move, and change nothing
        #[arg(long)]
        dry_run: bool,
        #[command(flatten)]
        options: Installing,
    },
    /// Add lines to the qlfile, or replace those of the same name, and install
    #[command(after_help = examples!(
        "qlot add alexandria cl-ppcre",
        "qlot add https://github.com/fukamachi/sxql",
        "qlot add --to myapp/tests fiveam",
        "qlot add ../mylib",
        "qlot add fukamachi/mito --branch master",
        "qlot add git mylib https://example.org/mylib.git --tag v1.0",
    ))]
    Add {
        #[command(flatten)]
        line: Line,
        /// Also add to this system's `:depends-on`
        #[arg(long, value_name = "SYSTEM")]
        to: Option<String>,
        /// Work on this script, and not on the project
        #[arg(long, value_name = "FILE", conflicts_with = "to")]
        script: Option<PathBuf>,
        /// Only edit the qlfile
        #[arg(long)]
        no_install: bool,
        #[command(flatten)]
        options: Installing,
    },
    /// Remove lines from the qlfile, and install
    #[command(after_help = examples!("qlot remove mito sxql"))]
    Remove {
        /// The entries to remove
        #[arg(value_name = "NAME", required = true)]
        names: Vec<String>,
        /// Work on this script, and not on the project
        #[arg(long, value_name = "FILE")]
        script: Option<PathBuf>,
        /// Only edit the qlfile
        #[arg(long)]
        no_install: bool,
        #[command(flatten)]
        options: Installing,
    },
    /// Run a command that sees exactly the project's libraries
    #[command(after_help = examples!("qlot exec sbcl", "qlot exec sbcl --script build.lisp", "qlot exec --image sbcl", "qlot exec make test"))]
    Exec {
        /// Start SBCL with the libraries already loaded
        #[arg(long)]
        image: bool,
        /// The program and its arguments
        #[arg(required = true, trailing_var_arg = true, value_hint = clap::ValueHint::CommandWithArguments)]
        command: Vec<OsString>,
    },
    /// Run one file with the libraries that its header names
    #[command(after_help = examples!("qlot script report.lisp --month 2026-12", "qlot ./report.lisp", "qlot add --script report.lisp cl-ppcre"))]
    Script {
        /// Fail unless `FILE.lock` has all that the header needs
        #[arg(long)]
        locked: bool,
        /// The script, and its own arguments
        #[arg(required = true, trailing_var_arg = true, value_name = "FILE", value_hint = clap::ValueHint::CommandWithArguments)]
        command: Vec<OsString>,
    },
    /// Install Lisp programs as commands
    #[command(after_help = examples!("qlot tool install fukamachi/mallet", "qlot tool list"))]
    Tool {
        #[command(subcommand)]
        command: ToolCommand,
    },
    /// Start a REPL: Roswell's, or else SBCL's
    #[command(after_help = examples!("qlot run", "qlot run --eval '(ql:quickload :myapp)'"))]
    Run {
        /// Passed on to `ros run` or `sbcl`
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        arguments: Vec<OsString>,
    },
    /// Write the project's libraries to a folder that needs no qlot and no network
    #[command(after_help = examples!("qlot bundle", "qlot bundle --include 'dbd-*'", "qlot bundle --output vendor --exclude '*/tests'"))]
    Bundle {
        /// The folder to write, `.bundle-libs` by default
        #[arg(long, value_name = "DIR")]
        output: Option<PathBuf>,
        /// Leave out a system, and what only it needs; repeatable, with `*` as a wildcard
        #[arg(long, value_name = "SYSTEM")]
        exclude: Vec<String>,
        /// Also take a line or a system that is loaded only by name, or a left-out file as LINE/PATH; repeatable, with `*` as a wildcard
        #[arg(long, value_name = "NAME")]
        include: Vec<String>,
        #[command(flatten)]
        options: Installing,
    },
    /// Show the qlfile's entries and their pins
    #[command(after_help = examples!("qlot list", "qlot list --json"))]
    List,
    /// Show which library needs which
    #[command(after_help = examples!("qlot tree --depth 1", "qlot tree alexandria --invert", "qlot tree --format dot | dot -Tsvg"))]
    Tree {
        /// Start at this library or system
        name: Option<String>,
        /// Show at most this many levels below the start
        #[arg(long, value_name = "N")]
        depth: Option<usize>,
        /// Show what needs each library
        #[arg(long)]
        invert: bool,
        /// How to print the graph
        #[arg(long, default_value = "text")]
        format: TreeFormat,
        /// Work on this script, and not on the project
        #[arg(long, value_name = "FILE")]
        script: Option<PathBuf>,
    },
    /// Show how the project comes to need a library, and which line provides it
    #[command(after_help = examples!("qlot why alexandria"))]
    Why {
        /// A library or a system
        name: String,
    },
    /// Find projects and systems in the locked dists
    #[command(after_help = examples!("qlot search json"))]
    Search {
        /// A part of a name
        text: String,
    },
    /// Fail if the qlfile, the lock and the store disagree, or a dependency is not installed
    #[command(after_help = examples!("qlot check", "qlot check --require-sums"))]
    Check {
        /// Also fail if `qlfile.sum` lacks an installed release
        #[arg(long)]
        require_sums: bool,
    },
    /// Fail if a file in the store differs from what was installed
    #[command(after_help = examples!("qlot verify || qlot install --reinstall"))]
    Verify,
    /// Fail if `update` would move a pin
    #[command(after_help = examples!("qlot outdated", "qlot outdated mito"))]
    Outdated {
        /// The entries to look at; without any, all
        #[arg(value_name = "NAME")]
        names: Vec<String>,
        #[command(flatten)]
        options: Downloading,
    },
    /// Show how `update` would change a library's source
    #[command(after_help = examples!("qlot diff mito", "qlot diff quicklisp"))]
    Diff {
        /// An entry, or a library from a dist
        name: String,
        #[command(flatten)]
        options: Downloading,
    },
    /// Show each library's licence
    #[command(after_help = examples!("qlot licenses", "qlot licenses --json"))]
    Licenses,
    /// Print a bill of materials as CycloneDX JSON
    #[command(after_help = examples!("qlot sbom > bom.json"))]
    Sbom,
    /// Pin the project's SBCL, or manage those that qlot has fetched
    #[command(after_help = examples!("qlot lisp pin", "qlot lisp list"))]
    Lisp {
        #[command(subcommand)]
        command: LispCommand,
    },
    /// Look at the cache, empty it, or share it with a team
    #[command(after_help = examples!("qlot cache size", "qlot cache prune"))]
    Cache {
        #[command(subcommand)]
        command: CacheCommand,
        /// The cache's folder
        #[arg(long, global = true, value_name = "DIR")]
        cache: Option<PathBuf>,
    },
    /// Print a script that lets a shell complete qlot's arguments
    #[command(after_help = examples!("qlot completions bash > ~/.local/share/bash-completion/completions/qlot"))]
    Completions {
        /// The shell to write it for
        shell: clap_complete::Shell,
    },
    /// Write the man pages to a folder
    #[command(after_help = examples!("qlot man ~/.local/share/man/man1"))]
    Man {
        /// Where the pages go
        folder: PathBuf,
    },
    /// What the Lisp loader asks of qlot
    #[command(hide = true)]
    Loader {
        #[command(subcommand)]
        command: LoaderCommand,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum TreeFormat {
    Text,
    Json,
    Dot,
}
