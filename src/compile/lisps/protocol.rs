//! What the loader's parts in `loader/lisp/` and qlot say to each other.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::PathBuf;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::lisp::Datum;

const MARK: &[u8] = b"qlot-message ";
const LONGEST_LINE: u64 = 32 << 20;

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FromClient {
    Begin(Box<Begin>),
    /// ASDF is about to compile the system's first file.
    Take {
        system: String,
        image: Image,
        configured: Vec<String>,
    },
    /// The client will compile the system itself after all.
    Decline {
        system: String,
        reason: String,
    },
    /// The client has loaded the system.
    Finished(String),
    End(serde::de::IgnoredAny),
    /// Only for `qlot compile`, like `Done`.
    Failed {
        system: String,
        words: String,
    },
    Done {
        systems: Vec<String>,
        watched: bool,
        /// Why the loader gave up on qlot.
        trouble: Option<String>,
    },
}

#[derive(Deserialize)]
pub struct Begin {
    pub lisp: Lisp,
    pub image: Image,
    /// Loaded systems that may have been changed since.
    pub doubtful: Vec<String>,
    /// Each comes after all that it needs.
    pub systems: Vec<System>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Lisp {
    /// Its version and build, and ASDF's version.
    pub identity: String,
    pub clean: Option<CleanLisp>,
    pub home: Option<PathBuf>,
    /// The file that its ASDF came from, unless that is its own.
    pub asdf: Option<String>,
    pub translations: Option<String>,
    pub folder: PathBuf,
    /// As they are spelled.
    pub features: Vec<String>,
    pub wide_string_code: Option<u8>,
}

/// How to start one like the client, with nothing in it.
#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct CleanLisp {
    pub runtime: PathBuf,
    pub core: PathBuf,
    pub heap_size: u64,
    pub stack_size: u64,
}

/// The state of a Lisp, as far as the compiler can see it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Image {
    pub settings: Vec<String>,
    /// These count only for sources that mention them.
    pub traits: BTreeMap<String, String>,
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

/// Which of a system's files the plan compiles.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Work {
    None,
    Some,
    All,
    /// It makes something besides compiled Lisp.
    Other,
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
pub enum ToClient<'a> {
    Progress(String),
    Offer {
        files: Vec<OfferedFile<'a>>,
        #[serde(flatten)]
        assumptions: &'a Assumptions,
    },
    Yourself(()),
    /// The files do not fit for these features alone, so the client may begin again with them as its own.
    Lacking(Vec<String>),
}

#[derive(Serialize)]
pub struct OfferedFile<'a> {
    pub source: &'a PathBuf,
    pub compiled: &'a PathBuf,
}

/// What a worker met, and only the client can judge.
#[derive(Clone, Serialize, Deserialize)]
pub struct Assumptions {
    /// Functions and variables that were not defined.
    unknown: Vec<BTreeMap<String, String>>,
    /// Systems that were looked for in vain.
    absent: Vec<String>,
    /// The first full warning.
    warning: Option<String>,
}

/// A worker's first message.
#[derive(Serialize)]
pub struct WorkerSetup<'a> {
    pub identity: &'a str,
    pub settings: &'a [String],
    pub features: &'a [String],
    pub package: Option<&'a String>,
    pub translations: Option<&'a String>,
}

#[derive(Serialize)]
#[serde(rename_all = "kebab-case")]
pub struct Job<'a> {
    pub target: &'a str,
    /// In the order of loading, and so with the target last.
    pub systems: Vec<JobSystem<'a>>,
    /// Outputs that are not where ASDF would have them, each with its actual place.
    pub redirections: Vec<(&'a PathBuf, &'a PathBuf)>,
    /// Outputs that are.
    pub compiled_files: Vec<&'a PathBuf>,
    /// May be read. Like the other folders, each ends in a separator.
    pub library_folders: Vec<String>,
    /// May be read and written.
    pub free_folders: Vec<String>,
    /// May not be read, since they differ between projects.
    pub project_folders: Vec<String>,
    /// May not be written, since a library could come to rely on that.
    pub kept_folders: Vec<String>,
}

#[derive(Serialize)]
pub struct JobSystem<'a> {
    pub name: &'a str,
    pub definition: &'a PathBuf,
    /// Whatever loading it does to the disk has been done once.
    pub settled: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FromWorker {
    Compiled(Box<Compiled>),
    /// Why the client must compile the system.
    Refused(String),
    /// The client must first load this dependency.
    Blocked(String),
    /// Why no worker can stand in for this client.
    Unfit(String),
}

#[derive(Deserialize)]
pub struct Compiled {
    /// In the order that they were compiled.
    pub sources: Vec<PathBuf>,
    pub image: Image,
    #[serde(flatten)]
    pub assumptions: Assumptions,
    /// The names of those of the environment that were read.
    pub variables: Vec<String>,
    pub unshared: Option<String>,
    /// The worker is no longer clean.
    pub tainted: bool,
}

/// Hands each message of a Lisp to `receive`, and any other line to `overhear`, until it closes the stream.
pub fn listen<T: DeserializeOwned>(
    stream: impl Read,
    mut receive: impl FnMut(T),
    mut overhear: impl FnMut(&str),
) {
    let (mut stream, mut line) = (BufReader::new(stream), Vec::new());
    while stream
        .by_ref()
        .take(LONGEST_LINE)
        .read_until(b'\n', &mut line)
        .is_ok_and(|count| count > 0)
    {
        match line.strip_prefix(MARK).map(serde_json::from_slice) {
            Some(Ok(message)) => receive(message),
            // The Lisp may be waiting for an answer, so it must be told that none will come.
            Some(Err(error)) => return overhear(&format!("a message could not be read: {error}")),
            None => overhear(&String::from_utf8_lossy(&line)),
        }
        line.clear();
    }
}

/// A Lisp that has gone is noticed by the end of its own output.
pub fn say(stream: &mut dyn Write, message: &impl Serialize) {
    let _ = stream
        .write_all(format!("{}\n", to_lisp(message)).as_bytes())
        .and_then(|()| stream.flush());
}

/// An object becomes a plist, and an array a list.
pub fn to_lisp(value: &impl Serialize) -> Datum {
    fn convert(value: Value) -> Datum {
        let symbol = |name| Datum::Symbol {
            package: None,
            name,
        };
        match value {
            Value::Null | Value::Bool(false) => Datum::nil(),
            Value::Bool(true) => symbol("t".to_owned()),
            Value::Number(number) => symbol(number.to_string()),
            Value::String(text) => Datum::String(text),
            Value::Array(items) => Datum::List(items.into_iter().map(convert).collect()),
            Value::Object(fields) => {
                let pairs = fields
                    .into_iter()
                    .map(|(key, value)| [Datum::Keyword(key), convert(value)]);
                Datum::List(pairs.flatten().collect())
            }
        }
    }
    convert(serde_json::to_value(value).unwrap_or_default())
}
