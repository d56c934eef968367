//! Writes a commit's files as an archive, with its submodules, and with no attribute or line-ending filter.

use std::io::{self, Write};

use flate2::Compression;
use flate2::write::GzEncoder;
use git2::{Config, Oid, Repository, Tree};
use tar::{Builder, EntryType, Header};

use super::{Remote, Submodules, is_remote};
use crate::archive::EntryPath;
use crate::base::limits::{Limits, MAX_DEPTH};
use crate::base::{Error, Result, files};
use crate::cache::Candidate;

const FOLDER: i32 = 0o040_000;
const EXECUTABLE: i32 = 0o100_755;
const LINK: i32 = 0o120_000;
const SUBMODULE: i32 = 0o160_000;
const TOP_FOLDER: &[u8] = b"tree";
/// The room for a name in a tar header.
const NAME_FIELD: usize = 100;

pub fn archive(remote: &Remote, commit: Oid, submodules: Submodules) -> Result<Candidate> {
    remote.context.cache()?.receive(|file| {
        let tar = Builder::new(GzEncoder::new(file, Compression::fast()));
        let mut export = Export {
            tar,
            submodules,
            limits: remote.context.limits(),
            size: 0,
            entries: 0,
        };
        let top = EntryPath::default().join(TOP_FOLDER).unwrap_or_default();
        export.commit(remote, commit, &top)?;
        export.tar.into_inner()?.finish()?;
        Ok(())
    })
}

struct Export<'a, W: Write> {
    tar: Builder<W>,
    submodules: Submodules,
    limits: &'a Limits,
    size: u64,
    entries: u64,
}

impl<W: Write> Export<'_, W> {
    fn commit(&mut self, remote: &Remote, commit: Oid, folder: &EntryPath) -> Result<()> {
        let repository = remote.open()?;
        let tree = repository.find_commit(commit)?.tree()?;
        let mut gitlinks = Vec::new();
        self.tree(&repository, &tree, folder, &mut gitlinks)?;
        if self.submodules == Submodules::Omitted || gitlinks.is_empty() {
            return Ok(());
        }
        let declared = declared_submodules(remote, &repository, &tree)?;
        for (path, commit) in gitlinks {
            let is_here = |name: &str| folder.join(name.as_bytes()).as_ref() == Some(&path);
            let Some((name, url)) = declared.iter().find(|(name, _)| is_here(name)) else {
                continue;
            };
            self.submodule(remote, url, commit, &path)
                .map_err(|error| error.context(format!("in the submodule `{name}`")))?;
        }
        Ok(())
    }

    fn submodule(
        &mut self,
        parent: &Remote,
        url: &str,
        commit: Oid,
        folder: &EntryPath,
    ) -> Result<()> {
        let mut remote = Remote::new(parent.context, &resolve_url(&parent.url, url))?;
        remote.may_be_local = parent.may_be_local && !is_remote(&parent.url);
        let commit = remote.fetch_commit(&commit.to_string())?.ok_or_else(|| {
            let hint = "ask its maintainers to push that commit, or pin another version";
            Error::new(
                format!("`{}` does not have the commit {commit}", remote.url),
                hint,
            )
        })?;
        self.commit(&remote, commit, folder)
    }

    fn tree(
        &mut self,
        repository: &Repository,
        tree: &Tree,
        folder: &EntryPath,
        gitlinks: &mut Vec<(EntryPath, Oid)>,
    ) -> Result<()> {
        if folder.names().count() > MAX_DEPTH {
            let message = format!("its folders are nested deeper than the limit of {MAX_DEPTH}");
            return Err(Error::new(message, "pin another version"));
        }
        self.append(header(EntryType::Directory, 0o755, 0), folder, &[])?;
        let objects = repository.odb()?;
        for entry in tree {
            let Some(path) = folder.join(entry.name_bytes()) else {
                let name = String::from_utf8_lossy(entry.name_bytes());
                let message = format!("it holds the path `{folder}/{name}`, which leads outside");
                return Err(Error::new(message, "do not use it"));
            };
            self.entries += 1;
            self.limits
                .entries
                .check(self.entries, || "the commit".to_owned())?;
            match entry.filemode() {
                FOLDER => self.tree(
                    repository,
                    &repository.find_tree(entry.id())?,
                    &path,
                    gitlinks,
                )?,
                SUBMODULE => gitlinks.push((path, entry.id())),
                mode => {
                    self.size = self
                        .size
                        .saturating_add(objects.read_header(entry.id())?.0 as u64);
                    self.limits
                        .unpacked(0)
                        .check(self.size, || "the commit's size".to_owned())?;
                    self.blob(&path, mode, repository.find_blob(entry.id())?.content())?;
                }
            }
        }
        Ok(())
    }

    fn blob(&mut self, path: &EntryPath, mode: i32, content: &[u8]) -> io::Result<()> {
        match mode {
            LINK if content.is_empty() || content.contains(&0) => Ok(()),
            LINK => {
                let mut link = header(EntryType::Symlink, 0o777, 0);
                let field = &mut link.as_old_mut().linkname;
                self.write_name(field, EntryType::GNULongLink, &link_target(content))?;
                self.append(link, path, &[])
            }
            _ => {
                let permissions = if mode == EXECUTABLE { 0o755 } else { 0o644 };
                let file = header(EntryType::Regular, permissions, content.len());
                self.append(file, path, content)
            }
        }
    }

    fn append(&mut self, mut header: Header, path: &EntryPath, content: &[u8]) -> io::Result<()> {
        let field = &mut header.as_old_mut().name;
        self.write_name(field, EntryType::GNULongName, path.bytes())?;
        header.set_cksum();
        self.tar.append(&header, content)
    }

    /// The tar crate would take the name for a path of this system's, and so write another on Windows.
    fn write_name(&mut self, field: &mut [u8], long: EntryType, name: &[u8]) -> io::Result<()> {
        if let Some(start) = field.get_mut(..name.len()) {
            start.copy_from_slice(name);
            return Ok(());
        }
        let mut record = header(long, 0o644, name.len());
        record.set_cksum();
        self.tar.append(&record, name)
    }
}

/// A short target loses its doubled slashes and inner dots. Tree hashes in sum files depend on just this.
fn link_target(written: &[u8]) -> Vec<u8> {
    let parts: Vec<_> = written.split(|&byte| byte == b'/').collect();
    let stays = |&(index, part): &(usize, &&[u8])| match *part {
        b"" => index == 0 || index + 1 == parts.len(),
        b"." => index == 0,
        _ => true,
    };
    let kept = parts.iter().enumerate().filter(stays);
    let tidy = kept.map(|(_, part)| *part).collect::<Vec<_>>().join(&b'/');
    if tidy.is_empty() || tidy.len() > NAME_FIELD {
        written.to_owned()
    } else {
        tidy
    }
}

fn header(kind: EntryType, mode: u32, size: usize) -> Header {
    let mut header = Header::new_gnu();
    header.set_entry_type(kind);
    header.set_mode(mode);
    header.set_size(size as u64);
    header
}

/// The path and URL of each submodule that `git clone --recursive` would fetch.
fn declared_submodules(
    remote: &Remote,
    repository: &Repository,
    tree: &Tree,
) -> Result<Vec<(String, String)>> {
    let Some(blob) = tree
        .get_name(".gitmodules")
        .and_then(|entry| repository.find_blob(entry.id()).ok())
    else {
        return Ok(Vec::new());
    };
    remote
        .context
        .limits()
        .file
        .check(blob.size() as u64, || "`.gitmodules`".to_owned())?;
    // libgit2 reads configuration only from a file, and would follow its includes.
    let text = String::from_utf8_lossy(blob.content()).into_owned();
    let is_include = |line: &str| line.trim_start().to_lowercase().starts_with("[include");
    let text: String = text
        .lines()
        .flat_map(|line| [if is_include(line) { "[ignored]" } else { line }, "\n"])
        .collect();
    let path = remote.scratch.join("gitmodules");
    files::write_new(&path, text.as_bytes(), false)?;
    let config = Config::open(&path)?;
    let mut declared = Vec::new();
    config
        .entries(Some(r"^submodule\..*\.path$"))?
        .for_each(|entry| {
            let section = String::from_utf8_lossy(entry.name_bytes());
            let value = |key: &str| {
                config
                    .get_string(&format!("{}.{key}", section.strip_suffix(".path")?))
                    .ok()
            };
            if value("update").as_deref() != Some("none") {
                declared.extend(value("path").zip(value("url")));
            }
        })?;
    Ok(declared)
}

/// A submodule's URL may be relative to its parent's.
fn resolve_url(parent: &str, url: &str) -> String {
    if !url.starts_with("../") && !url.starts_with("./") {
        return url.to_owned();
    }
    let (mut base, mut rest, mut separator) = (parent.trim_end_matches('/'), url, "/");
    while let Some((step, after)) = rest
        .split_once('/')
        .filter(|(step, _)| matches!(*step, "." | ".."))
    {
        rest = after;
        if let Some(cut) = base.rfind(['/', ':']).filter(|_| step == "..") {
            (base, separator) = (&base[..cut], &base[cut..=cut]);
        }
    }
    format!("{base}{separator}{rest}")
}

#[cfg(test)]
mod tests {
    use super::{link_target, resolve_url};

    #[test]
    fn link_targets_are_tidied_as_sum_files_have_them() {
        let long = "a//".repeat(60);
        for (written, tidy) in [
            ("./a//b/./c/", "./a/b/c/"),
            ("../a/.", "../a"),
            (r"a\b", r"a\b"),
            (&long, &long),
        ] {
            assert_eq!(link_target(written.as_bytes()), tidy.as_bytes());
        }
    }

    #[test]
    fn relative_submodule_urls() {
        assert_eq!(
            resolve_url("https://h/a/outer.git/", "../inner.git"),
            "https://h/a/inner.git"
        );
        assert_eq!(
            resolve_url("https://h/a/outer", "./../../b/inner"),
            "https://h/b/inner"
        );
        assert_eq!(
            resolve_url("git@h:outer.git", "../inner.git"),
            "git@h:inner.git"
        );
        assert_eq!(
            resolve_url("https://h/a/outer", "git@g:inner"),
            "git@g:inner"
        );
    }
}
