//! Which files of a `local` source go into a bundle, and which may not be meant for others.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use git2::Repository;
use tempfile::TempDir;

use crate::base::limits::Limits;
use crate::base::text::read_bytes;
use crate::base::{Result, files, pattern};
use crate::project::scan;

/// Files and folders, in lower case.
const CREDENTIALS: [&str; 29] = [
    ".env",
    ".env.*",
    "*.env",
    ".envrc",
    ".netrc",
    "_netrc",
    ".authinfo",
    ".authinfo.gpg",
    ".git-credentials",
    ".htpasswd",
    ".npmrc",
    ".pypirc",
    ".pgpass",
    ".my.cnf",
    ".s3cfg",
    ".vault-token",
    "credentials",
    "credentials.json",
    "credentials.toml",
    "id_rsa",
    "id_dsa",
    "id_ecdsa",
    "id_ed25519",
    ".ssh",
    ".aws",
    ".azure",
    ".gnupg",
    ".kube",
    ".docker",
];
const SAMPLES: [&str; 3] = ["*.example", "*.sample", "*.template"];
/// Libraries also keep such files for their tests, and then git tracks them.
const KEYS: [&str; 4] = ["*.key", "*.p12", "*.pfx", "*.jks"];

pub struct Shipment {
    /// Relative to the source's folder, as are the others.
    pub files: Vec<PathBuf>,
    withheld: Vec<Withheld>,
}

struct Withheld {
    file: PathBuf,
    /// The file, or the folder or link that it is withheld with.
    named: PathBuf,
    is_credential: bool,
}

/// Who asks for a withheld file. A cloned project may not ask for a credential, or for what lies outside.
#[derive(Clone, Copy, PartialEq)]
pub enum Asker {
    User,
    Project,
}

impl Shipment {
    /// Leaves aside what is below `bundle`.
    pub fn of(folder: &Path, bundle: &Path) -> Result<Self> {
        let folder = files::true_path(folder);
        let git = Git::around(&folder)?;
        let mut shipment = Self {
            files: Vec::new(),
            withheld: Vec::new(),
        };
        for file in scan::all_files(&folder) {
            if folder.join(&file).starts_with(bundle) {
                continue;
            }
            match withhold(&folder, &file, &git) {
                Some(withheld) => shipment.withheld.push(withheld),
                None => shipment.files.push(file),
            }
        }
        Ok(shipment)
    }

    /// Takes the withheld files that `wanted` means, and returns whether there are any. It is in lower case, and is `PATH`
    /// or `LINE/PATH`. A pattern that ends in `*` is meant for systems, and none stands for a credential.
    pub fn include(&mut self, line: &str, wanted: &str, asker: Asker) -> bool {
        let below_line = wanted.strip_prefix(&format!("{}/", line.to_lowercase()));
        let is_meant = |withheld: &mut Withheld| {
            let spelled = |path: &Path| files::slashed(path).to_lowercase();
            let mut paths = withheld
                .file
                .ancestors()
                .filter(|path| path.starts_with(&withheld.named))
                .map(spelled);
            let is_named = |path: &String| [Some(wanted), below_line].contains(&Some(path));
            if withheld.is_credential {
                return asker == Asker::User && paths.any(|path| is_named(&path));
            }
            let wildcard = below_line.filter(|wanted| !wanted.ends_with('*'));
            paths.any(|path| {
                is_named(&path) || wildcard.is_some_and(|it| pattern::matches(it, &path))
            })
        };
        let before = self.files.len();
        self.files.extend(
            self.withheld
                .extract_if(.., is_meant)
                .map(|withheld| withheld.file),
        );
        self.files.len() > before
    }

    pub fn left_out(&self) -> BTreeSet<String> {
        let shown = |withheld: &Withheld| {
            let is_partly_taken = self
                .files
                .iter()
                .any(|file| file.starts_with(&withheld.named));
            files::slashed(if is_partly_taken {
                &withheld.file
            } else {
                &withheld.named
            })
        };
        self.withheld.iter().map(shown).collect()
    }
}

fn withhold(folder: &Path, file: &Path, git: &Git) -> Option<Withheld> {
    let withheld = |named: &Path, is_credential| Withheld {
        file: file.to_owned(),
        named: named.to_owned(),
        is_credential,
    };
    let outermost = |fits: &dyn Fn(&Path) -> bool| {
        let paths = file.ancestors().filter(|path| !path.as_os_str().is_empty());
        paths.filter(|path| fits(path)).last()
    };
    let reached = |path: &Path| {
        let target = files::canonical(&folder.join(path)).ok()?;
        Some(target.strip_prefix(folder).ok()?.to_owned())
    };
    let Some(target) = reached(file) else {
        let link = outermost(&|path| reached(path).is_none());
        return Some(withheld(link.unwrap_or(file), true));
    };
    let is_credential = |path: &Path| {
        is_named(path, &CREDENTIALS)
            && !is_named(path, &SAMPLES)
            && (!path.ends_with("credentials") || folder.join(path).is_file())
    };
    // A link is judged by both of its names.
    let is_secret = target
        .ancestors()
        .any(|path| is_credential(path) || path.ends_with(".git"))
        || (!git.tracks(&target) && is_key(&folder.join(&target)));
    if let Some(named) = outermost(&is_credential).or(is_secret.then_some(file)) {
        return Some(withheld(named, true));
    }
    let is_ignored = |path: &Path| git.ignores(path) && !git.tracks(path);
    (is_ignored(&target) || is_ignored(file))
        .then(|| withheld(outermost(&|path| git.ignores(path)).unwrap_or(file), false))
}

fn is_key(path: &Path) -> bool {
    let holds_a_key = || {
        let bytes = read_bytes(path, Limits::default().file).ok().flatten();
        memchr::memmem::find(&bytes.unwrap_or_default(), b"PRIVATE KEY-----").is_some()
    };
    let may_be_pem = path.extension().is_none_or(|extension| extension == "pem");
    is_named(path, &KEYS) || (may_be_pem && holds_a_key())
}

fn is_named(path: &Path, patterns: &[&str]) -> bool {
    let name = path
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    patterns.iter().any(|named| pattern::matches(named, &name))
}

/// What git says of the files of a folder.
struct Git {
    repository: Repository,
    index: Option<git2::Index>,
    /// The folder, from the repository's root.
    inside: PathBuf,
    _scratch: Option<TempDir>,
}

impl Git {
    fn around(folder: &Path) -> Result<Self> {
        let own = Repository::discover(folder).ok().and_then(|repository| {
            let root = files::true_path(repository.workdir()?);
            let inside = folder.strip_prefix(root).ok()?.to_owned();
            // Where an outer repository ignores the whole folder, it says nothing of single files.
            let is_ignored =
                !inside.as_os_str().is_empty() && repository.is_path_ignored(&inside).ok()?;
            (!is_ignored).then(|| Self {
                index: repository.index().ok(),
                repository,
                inside,
                _scratch: None,
            })
        });
        if let Some(own) = own {
            return Ok(own);
        }
        // Its `.gitignore` files count even with no repository, or with one that git refuses for its owner.
        let scratch = TempDir::new()?;
        let repository = Repository::init_bare(scratch.path())?;
        repository.set_workdir(folder, false)?;
        Ok(Self {
            repository,
            index: None,
            inside: PathBuf::new(),
            _scratch: Some(scratch),
        })
    }

    fn ignores(&self, path: &Path) -> bool {
        self.repository
            .is_path_ignored(self.inside.join(path))
            .unwrap_or(true)
    }

    fn tracks(&self, path: &Path) -> bool {
        (self.index.as_ref())
            .is_some_and(|index| index.get_path(&self.inside.join(path), 0).is_some())
    }
}
