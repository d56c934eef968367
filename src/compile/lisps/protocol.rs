//! What the loader's parts in `loader/lisp/` and qlot say to each other.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::base::digest::Sha256;
use crate::runtime::CleanLisp;

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FromClient {
    Begin(Box<Begin>),
    /// ASDF is about to compile a file of this system.
    Take(String),
    /// An offered file does not fit the client, which waits for another offer.
    Reject {
        system: String,
        reason: String,
    },
    /// The client will compile the system itself after all.
    Decline {
        system: String,
        reason: String,
    },
    /// Asks for the id of a file that the client has compiled.
    Identify(SourceFile),
    /// The client has loaded the system.
    Finished(String),
    End(serde::de::IgnoredAny),
}

#[derive(Deserialize)]
pub struct Begin {
    pub lisp: Client,
    /// In the order of loading.
    pub systems: Vec<System>,
}

/// The last event of the Lisp of `qlot compile`.
#[derive(Deserialize)]
pub struct Done {
    pub systems: Vec<String>,
    pub watched: bool,
    /// Why the loader gave up on qlot.
    pub trouble: Option<String>,
    /// Empty unless they were asked for.
    pub files: Vec<CompiledFile>,
}

#[derive(Deserialize)]
pub struct CompiledFile {
    pub system: String,
    pub source: PathBuf,
    pub namestring: String,
    pub output: PathBuf,
    /// As its record has it.
    pub id: Option<String>,
    /// ASDF has compiled it in this checkout.
    pub local: bool,
    /// Of the program that the compiler was given: the forms as they were read, and all that macros made of them.
    pub digest: Option<String>,
}

/// The Lisp that is to load the files.
#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Client {
    /// Its version and build, and ASDF's version.
    pub identity: String,
    pub clean: Option<CleanLisp>,
    pub translations: Option<String>,
    pub folder: PathBuf,
    /// As they are spelled, and without those that libraries have pushed.
    pub features: Vec<String>,
    pub all_features: Vec<String>,
    /// What counts for every file, such as the optimize policy. Each is the text of `(NAME VALUE)`.
    pub settings: Vec<String>,
    /// The same for what counts only for a file that prints.
    pub printer: Vec<String>,
    pub package: String,
    pub wide_string_code: Option<u8>,
}

#[derive(Deserialize)]
pub struct System {
    pub name: String,
    /// Its `.asd` file.
    pub definition: PathBuf,
    pub needs: Vec<String>,
    pub files: Vec<SourceFile>,
    /// The files that loading it generates.
    pub products: Vec<PathBuf>,
    pub work: Work,
    /// The client holds it already.
    pub loaded: bool,
}

impl System {
    /// The files that have a compiled form, each with its number among all and the place of that form.
    pub fn compiled_files(&self) -> impl Iterator<Item = (usize, &SourceFile, &PathBuf)> {
        let files = self.files.iter().enumerate();
        files.filter_map(|(number, file)| Some((number, file, file.output.as_ref()?)))
    }
}

#[derive(Deserialize)]
pub struct SourceFile {
    pub source: PathBuf,
    /// The same as the Lisp prints it, and so as a compiled file holds it.
    pub namestring: String,
    /// Where ASDF keeps its compiled form, if it has one.
    pub output: Option<PathBuf>,
    pub encoding: String,
}

/// What the plan makes for a system.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Work {
    None,
    Compile,
    /// It makes something besides compiled Lisp.
    Other,
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
pub enum ToClient<'a> {
    Progress(String),
    Warning(String),
    Offer(Offer<'a>),
    Id(Option<Sha256>),
}

/// The client compiles each file that is not among these, or that does not fit a last offer.
#[derive(Default, Serialize)]
pub struct Offer<'a> {
    pub files: Vec<OfferedFile<'a>>,
    /// The first full warning of the compiler, which only the client can tell the effect of.
    pub warning: Option<&'a str>,
    pub last: bool,
    /// For the user.
    pub note: Option<String>,
}

#[derive(Serialize)]
#[serde(rename_all = "kebab-case")]
pub struct OfferedFile<'a> {
    pub source: &'a Path,
    /// `None` if each checkout compiles it. The record says what that reads.
    pub compiled: Option<PathBuf>,
    /// The result differs only by a path, and so keeps the record's id.
    pub keeps_id: bool,
    pub record: PathBuf,
}

/// A fork server's first message. The descriptors of its workers' pipes are the second. Each folder ends in a separator.
#[derive(Serialize)]
#[serde(rename_all = "kebab-case")]
pub struct WorkerSetup<'a> {
    pub identity: &'a str,
    pub settings: &'a [String],
    pub printer: &'a [String],
    pub features: &'a [String],
    pub all_features: &'a [String],
    pub package: &'a str,
    pub translations: Option<&'a String>,
    /// What its compiled files say of their source.
    pub placeholder: &'a str,
    pub placeholder_date: u64,
    pub own_folder: String,
    /// Whether it must first find out if this build of the Lisp can be traced.
    pub tries_hooks: bool,
    /// May be written.
    pub scratch_folders: Vec<String>,
    /// May not be written.
    pub source_folders: Vec<String>,
    /// May only be appended to, since a library could come to rely on what it writes there.
    pub kept_folders: Vec<String>,
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
pub enum ToForkServer {
    /// Asks for one, with these descriptors as its input and output.
    Worker([i32; 2]),
}

/// For the process on top of a worker's stack.
#[derive(Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum ToWorker<'a> {
    Fork(()),
    Exit(()),
    Load(WorkerSystem<'a>),
    /// Reads the `.asd` file of a system that is about to be compiled.
    Define(&'a WorkerSystem<'a>),
    Compile(&'a WorkerSystem<'a>),
    /// Loads what was just compiled, and writes its records.
    Check {
        system: WorkerSystem<'a>,
        ids: Vec<(&'a Path, Sha256)>,
    },
}

#[derive(Serialize)]
pub struct WorkerSystem<'a> {
    pub name: &'a str,
    pub definition: &'a Path,
    /// Outputs that are not where ASDF would have them, each with its actual place.
    pub redirections: Vec<(&'a Path, PathBuf)>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FromProcess {
    /// A worker's first message, with the id of its process group.
    Started(i32),
    #[serde(untagged)]
    Worker(FromWorker),
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FromWorker {
    Compiled(Compiled),
    Checked(serde::de::IgnoredAny),
    /// Why the client must compile the system.
    Refused(String),
    /// Loading this system would have an effect outside the Lisp, such as "runs a program".
    Blocked {
        system: String,
        effect: String,
    },
    /// Why no worker can stand in for this client, and whether that holds for its build of the Lisp.
    Unfit {
        reason: String,
        lasting: bool,
    },
}

#[derive(Deserialize)]
pub struct Compiled {
    pub files: Vec<CompiledSource>,
    pub warning: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct CompiledSource {
    pub source: PathBuf,
    pub reads_own_path: bool,
    /// As in [`CompiledFile`].
    pub digest: Option<String>,
    /// What compiling it does that no other Lisp could compare, such as "reads the clock".
    pub incomparable: Option<String>,
    /// The names of those of the environment that were read.
    pub variables: Vec<String>,
    /// It has read a variable's value, or a file outside the libraries.
    pub private: bool,
    /// See `Entry::learnt`.
    pub learnt: Option<String>,
}
