//! The qlfile lines that the arguments of `add` mean: names, pages, URLs and paths, as people paste them.

use std::path::{Component, Path, PathBuf};

use super::line::is_source_kind;
use crate::base::digest::Md5;
use crate::base::names::Rules;
use crate::base::{Error, Result, files};

pub const ARCHIVE_ENDINGS: [&str; 9] = [
    ".tar.gz", ".tgz", ".tar.xz", ".txz", ".tar.bz2", ".tbz2", ".tbz", ".tar", ".zip",
];
const KEYWORDS_WITH_A_VALUE: [&str; 5] = [":ref", ":branch", ":tag", ":all", ":distribution"];

/// The words of one line.
#[derive(Debug, PartialEq)]
pub enum Pasted {
    Line(Vec<String>),
    /// What follows `ql`. The name may be that of a system rather than a project.
    Name(String, Vec<String>),
}

/// Paths in `arguments` are relative to the current folder, and those in the lines to `root`.
pub fn lines(arguments: &[String], root: &Path) -> Result<Vec<Pasted>> {
    if let [first, second, ..] = arguments
        && is_source_kind(first)
        && (!second.starts_with(':') || second == ":all")
    {
        return Ok(vec![Pasted::Line(arguments.to_vec())]);
    }
    let groups: Vec<_> = arguments
        .chunk_by(|before, word| belongs_to_earlier(before, word))
        .collect();
    if let [others @ .., last] = &groups[..]
        && !others.is_empty()
        && last.iter().any(|word| word.starts_with(':'))
        && others.iter().all(|group| group.len() == 1)
    {
        let message = format!(
            "it is not clear which of the names `{}` is for",
            last[1..].join(" ")
        );
        return Err(Error::new(
            message,
            "add that one with a command of its own",
        ));
    }
    groups
        .into_iter()
        .filter_map(<[_]>::split_first)
        .map(|(first, options)| line(first, options, root))
        .collect()
}

fn belongs_to_earlier(before: &str, word: &str) -> bool {
    let is_date = word.len() >= 8
        && word
            .bytes()
            .all(|byte| byte.is_ascii_digit() || byte == b'-');
    let is_value = KEYWORDS_WITH_A_VALUE
        .iter()
        .any(|keyword| keyword.eq_ignore_ascii_case(before));
    word.starts_with(':') || is_date || is_value || word.parse::<Md5>().is_ok()
}

fn line(word: &str, options: &[String], root: &Path) -> Result<Pasted> {
    let as_folder = Rules::HERE.slashed(word) + "/";
    let is_path = Rules::HERE.is_absolute(word)
        || ["./", "../", "~/"]
            .iter()
            .any(|start| as_folder.starts_with(start));
    let is_ssh = word
        .split_once(':')
        .is_some_and(|(host, _)| host.contains('@') && !host.contains('/'));
    let mut words = if is_path {
        of_path(word, root)?
    } else if word.starts_with("github.com/") {
        of_url(&format!("https://{word}"))
    } else if word.contains("://") || is_ssh {
        of_url(word)
    } else if word.contains('/') {
        vec!["github".to_owned(), word.to_owned()]
    } else {
        return Ok(Pasted::Name(word.to_owned(), options.to_vec()));
    };
    // An option outranks what the page was showing.
    if let Some(at) = words
        .iter()
        .position(|word| word.starts_with(':'))
        .filter(|_| !options.is_empty())
    {
        words.truncate(at);
    }
    Ok(Pasted::Line([&words, options].concat()))
}

fn of_url(url: &str) -> Vec<String> {
    let plain = url
        .split(['?', '#'])
        .next()
        .unwrap_or(url)
        .trim_end_matches('/');
    let owned = |words: &[&str]| {
        words
            .iter()
            .map(|word| (*word).to_owned())
            .collect::<Vec<_>>()
    };
    let last_name = |path: &'_ str| {
        path.rsplit(['/', ':'])
            .next()
            .unwrap_or_default()
            .trim_end_matches(".git")
            .to_owned()
    };
    if let Some(stem) = ARCHIVE_ENDINGS
        .iter()
        .find_map(|ending| plain.strip_suffix(ending))
    {
        let on_a_forge = ["/-/archive/", "/archive/refs/", "/releases/download/"]
            .iter()
            .find_map(|mark| stem.split_once(mark));
        let on_github = stem
            .split_once("/archive/")
            .filter(|_| github_path(plain).is_some());
        let name = match on_a_forge.or(on_github) {
            Some((repository, _)) => last_name(repository),
            None => without_version(&last_name(stem)).to_owned(),
        };
        return owned(&["http", &name, url]);
    }
    if let Some(path) = github_path(plain).filter(|_| !plain.ends_with(".git")) {
        let parts: Vec<_> = path.splitn(3, '/').collect();
        let repository = parts[..parts.len().min(2)].join("/");
        return [
            owned(&["github", &repository]),
            selector(parts.get(2).unwrap_or(&"")),
        ]
        .concat();
    }
    if plain.ends_with(".txt") {
        return owned(&["dist", url]);
    }
    let (repository, page) = plain.split_once("/-/").unwrap_or((plain, ""));
    [
        owned(&["git", &last_name(repository), repository]),
        selector(page),
    ]
    .concat()
}

fn github_path(url: &str) -> Option<&str> {
    url.split_once("://")?
        .1
        .trim_start_matches("www.")
        .strip_prefix("github.com/")
        .filter(|_| url.starts_with("http"))
}

/// What a repository's page shows, as an option.
fn selector(page: &str) -> Vec<String> {
    let is_commit =
        |name: &str| name.len() == 40 && name.bytes().all(|byte| byte.is_ascii_hexdigit());
    let page = percent_encoding::percent_decode_str(page).decode_utf8_lossy();
    let (keyword, name) = match page.trim_start_matches("releases/").split_once('/') {
        Some(("tree", name)) if !is_commit(name) => (":branch", name),
        Some(("tree" | "commit", name)) => (":ref", name),
        Some(("tag" | "tags", name)) => (":tag", name),
        _ => return Vec::new(),
    };
    vec![keyword.to_owned(), name.to_owned()]
}

/// `greeter` for `greeter-1.0` or `greeter_v2`.
fn without_version(stem: &str) -> &str {
    let is_version = |rest: &str| {
        let rest = rest.trim_start_matches('v');
        let number = rest.split(['-', '_']).next().unwrap_or(rest);
        rest.starts_with(|c: char| c.is_ascii_digit())
            && (number.contains('.') || number.bytes().all(|byte| byte.is_ascii_digit()))
    };
    let mut separators = stem.match_indices(['-', '_']).map(|(at, _)| at);
    separators
        .find(|&at| at > 0 && is_version(&stem[at + 1..]))
        .map_or(stem, |at| &stem[..at])
}

fn of_path(written: &str, root: &Path) -> Result<Vec<String>> {
    let written = match Path::new(written)
        .extension()
        .is_some_and(|extension| extension == "asd")
    {
        true => Path::new(written).parent().unwrap_or(Path::new(".")),
        false => Path::new(written),
    };
    let folder = files::true_path(&super::expand(Path::new("."), &written.to_string_lossy()));
    let problem = if !folder.is_dir() {
        "there is no folder"
    } else if folder == root {
        "the project itself is"
    } else {
        ""
    };
    if !problem.is_empty() {
        let hint = "name a library's folder; an archive needs a URL";
        return Err(Error::new(
            format!("{problem} `{}`", written.display()),
            hint,
        ));
    }
    let path = if written.is_absolute() || written.starts_with("~") {
        written.to_owned()
    } else {
        relative(&folder, root)
    };
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    Ok(vec![
        "local".to_owned(),
        name.into_owned(),
        files::slashed(path),
    ])
}

fn relative(path: &Path, base: &Path) -> PathBuf {
    let shared = path
        .components()
        .zip(base.components())
        .take_while(|(one, other)| one == other)
        .count();
    // Nothing leads from one drive to another.
    if shared == 0 {
        return path.to_owned();
    }
    let up = base.components().skip(shared).map(|_| Component::ParentDir);
    up.chain(path.components().skip(shared)).collect()
}

#[cfg(test)]
mod tests {
    use super::of_url;

    #[test]
    fn a_url_becomes_the_line_for_what_it_shows() {
        for (url, line) in [
            ("https://github.com/a/b/?tab=readme#usage", "github a/b"),
            (
                "http://www.github.com/a/b/tree/topic/x",
                "github a/b :branch topic/x",
            ),
            (
                "https://github.com/a/b/releases/tag/v1%2B2",
                "github a/b :tag v1+2",
            ),
            (
                "https://github.com/a/b/commit/abc123",
                "github a/b :ref abc123",
            ),
            ("https://github.com/a/b/blob/main/README.md", "github a/b"),
            (
                "https://github.com/a/b.git",
                "git b https://github.com/a/b.git",
            ),
            ("git@host:b.git", "git b git@host:b.git"),
            (
                "https://lab.test/g/b/-/tree/next",
                "git b https://lab.test/g/b :branch next",
            ),
            (
                "https://github.com/a/b/archive/v1.zip",
                "http b https://github.com/a/b/archive/v1.zip",
            ),
            (
                "https://h.test/cl-3d-1.0-git.tgz?x=1",
                "http cl-3d https://h.test/cl-3d-1.0-git.tgz?x=1",
            ),
            ("https://h.test/house.txt", "dist https://h.test/house.txt"),
        ] {
            assert_eq!(of_url(url).join(" "), line);
        }
    }
}
