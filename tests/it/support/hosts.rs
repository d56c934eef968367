//! How each host answers: static files, dists, git servers of three kinds, and GitHub.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use base64::Engine;

use super::git::git;
use super::library::{Library, md5};
use super::server::{Request, Response, Server};

/// `git.test` is a modern git server, `old.test` one that cannot fetch shallowly, and `dumb.test` one that only serves files.
pub const HOSTS: [&str; 13] = [
    "beta.quicklisp.org",
    "dist.ultralisp.org",
    "api.quickdocs.org",
    "github.com",
    "api.github.com",
    "codeload.github.com",
    "gitlab.common-lisp.net",
    "git.test",
    "old.test",
    "dumb.test",
    "files.test",
    "dist.test",
    "mirror.test",
];
pub const QUICKLISP: &str = "http://beta.quicklisp.org/dist/quicklisp";
/// Opens every repository with `private` in its name.
pub const TOKEN: &str = "test-token-1234";

impl Server {
    /// Makes `version` the latest of the dist whose URL is `base` plus `.txt`, laid out as Quicklisp is.
    pub fn publish_dist(&self, base: &str, version: &str, libraries: &[Library]) {
        let distinfo =
            self.publish_dist_version(base, &format!("{base}/{version}"), version, libraries);
        self.serve(&format!("{base}.txt"), distinfo);
        let list = format!("{}-versions.txt", base.split_once("://").unwrap().1);
        self.state()
            .files
            .entry(list)
            .or_default()
            .extend(format!("{version} {base}/{version}/distinfo.txt\n").bytes());
    }

    /// Serves one version of a dist from `folder`, and returns its distinfo.
    pub fn publish_dist_version(
        &self,
        base: &str,
        folder: &str,
        version: &str,
        libraries: &[Library],
    ) -> String {
        let (mut releases, mut systems) = ("# releases\n".to_owned(), "# systems\n".to_owned());
        let host = base.split('/').nth(2).unwrap();
        for library in libraries {
            let (project, date) = (&library.project, library.date.as_deref().unwrap_or(version));
            let prefix = library
                .prefix
                .clone()
                .unwrap_or_else(|| format!("{project}-{}", date.replace('-', "")));
            let url = format!(
                "http://{host}/archive/{project}/{}{prefix}.tgz",
                if library.prefix.is_some() {
                    String::new()
                } else {
                    format!("{date}/")
                }
            );
            let archive = library.archive(&prefix);
            let asd_files: Vec<_> = library
                .files
                .keys()
                .filter(|path| path.ends_with(".asd"))
                .map(String::as_str)
                .collect();
            releases += &format!(
                "{project} {url} {} {} - {prefix} {}\n",
                archive.len(),
                md5(&archive),
                asd_files.join(" ")
            );
            systems.extend(library.rows.iter().map(|row| format!("{project} {row}\n")));
            self.serve(&url, archive);
        }
        let distinfo = format!(
            "name: {}\nversion: {version}\nsystem-index-url: {folder}/systems.txt\nrelease-index-url: {folder}/releases.txt\n\
             canonical-distinfo-url: {folder}/distinfo.txt\ndistinfo-subscription-url: {base}.txt\n",
            base.rsplit('/').next().unwrap(),
        );
        self.serve(&format!("{folder}/releases.txt"), releases);
        self.serve(&format!("{folder}/systems.txt"), systems);
        self.serve(&format!("{folder}/distinfo.txt"), distinfo.clone());
        distinfo
    }

    /// Replaces `from` by `to` in a text that is being served.
    pub fn edit(&self, url: &str, from: &str, to: &str) {
        let text = String::from_utf8(self.served(url)).unwrap();
        assert!(text.contains(from), "{url} does not hold {from}");
        self.serve(url, text.replace(from, to));
    }

    pub fn repository_folder(&self, name: &str) -> PathBuf {
        self.folder().join("git").join(name)
    }
}

pub fn answer(server: &Server, request: &Request) -> Response {
    let address = request.url.split_once("://").unwrap().1;
    let (address, query) = address.split_once('?').unwrap_or((address, ""));
    let (host, path) = address.split_once('/').unwrap();
    let has_token = request
        .headers
        .get("authorization")
        .and_then(|value| value.split_once(' '))
        .is_some_and(|(_, value)| {
            let decoded = base64::prelude::BASE64_STANDARD
                .decode(value)
                .unwrap_or_default();
            value == TOKEN || decoded.ends_with(format!(":{TOKEN}").as_bytes())
        });
    let may_read = !address.contains("private") || has_token || query == "token=signed";
    let refusal = || Response::of(401, "").with("WWW-Authenticate", "Basic realm=\"test\"");
    if host == "github.com" && !has_token && server.state().limits_strangers {
        return Response::of(429, "");
    }
    if let Some(content) = server.state().files.get(address) {
        return if may_read {
            Response::of(200, content.clone())
        } else {
            refusal()
        };
    }
    let [owner, name, rest] = path
        .trim_start_matches("repos/")
        .splitn(3, '/')
        .collect::<Vec<_>>()[..]
    else {
        return not_found(host);
    };
    let name = format!("{owner}/{}", name.trim_end_matches(".git"));
    let repository =
        Some(server.repository_folder(&name)).filter(|folder| folder.is_dir() && may_read);
    let is_git_request = matches!(rest, "info/refs" | "git-upload-pack");
    let has_bad_token =
        host.ends_with("github.com") && request.headers.contains_key("authorization") && !has_token;
    match (host, repository) {
        _ if has_bad_token => refusal(),
        (_, None) if is_git_request => refusal(),
        (_, None) => not_found(host),
        ("dumb.test", Some(repository)) => {
            git(&repository).arg("update-server-info").output().unwrap();
            std::fs::read(repository.join(".git").join(rest))
                .map_or_else(|_| not_found(host), |content| Response::of(200, content))
        }
        (_, Some(repository)) if is_git_request => {
            smart_http(&repository, request, rest, query, host == "old.test")
        }
        (_, Some(repository)) => github(&repository, &name, host, rest),
    }
}

/// Quicklisp's storage answers 403 for what it does not have.
fn not_found(host: &str) -> Response {
    Response::of(
        if host == "beta.quicklisp.org" {
            403
        } else {
            404
        },
        "No such file\n",
    )
}

fn github(repository: &Path, name: &str, host: &str, rest: &str) -> Response {
    let output = |arguments: &[&str]| {
        Some(git(repository).args(arguments).output().unwrap().stdout)
            .filter(|output| !output.is_empty())
    };
    let codeload = |revision: &str| {
        Response::of(302, "").with(
            "Location",
            &format!("https://codeload.github.com/{name}/tar.gz/{revision}?token=signed"),
        )
    };
    match (host, rest.split_once('/')) {
        ("github.com", Some(("archive", file))) => codeload(file.trim_end_matches(".tar.gz")),
        ("api.github.com", Some(("tarball", revision))) => codeload(revision),
        ("api.github.com", Some(("commits", revision))) => output(&[
            "rev-parse",
            "-q",
            "--verify",
            &format!("{revision}^{{commit}}"),
        ])
        .map_or(Response::of(422, ""), |id| Response::of(200, id)),
        ("codeload.github.com", Some(("tar.gz", revision))) => {
            let prefix = format!("--prefix={}-{revision}/", name.replace('/', "-"));
            output(&["archive", "--format=tar.gz", &prefix, revision])
                .map_or_else(|| not_found(host), |archive| Response::of(200, archive))
        }
        _ => not_found(host),
    }
}

fn smart_http(
    repository: &Path,
    request: &Request,
    action: &str,
    query: &str,
    is_old: bool,
) -> Response {
    let header = |name: &str| request.headers.get(name).map_or("", String::as_str);
    let variables = [
        ("GIT_HTTP_EXPORT_ALL", "1"),
        ("PATH_INFO", &format!("/{action}")),
        ("QUERY_STRING", query),
        ("REQUEST_METHOD", &request.method),
        ("CONTENT_TYPE", header("content-type")),
        ("HTTP_CONTENT_ENCODING", header("content-encoding")),
        (
            "GIT_PROTOCOL",
            if is_old { "" } else { header("git-protocol") },
        ),
    ];
    let mut command = git(repository);
    command
        .arg("http-backend")
        .envs(variables)
        .env("GIT_PROJECT_ROOT", repository.join(".git"));
    let mut backend = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    backend
        .stdin
        .take()
        .unwrap()
        .write_all(&request.body)
        .unwrap();
    let output = backend.wait_with_output().unwrap().stdout;
    let (head, body) = output.split_at(
        output
            .windows(4)
            .position(|window| window == b"\r\n\r\n")
            .unwrap()
            + 4,
    );
    let mut response = Response::of(200, body);
    if is_old && action == "info/refs" {
        response.body = String::from_utf8_lossy(body)
            .replace(" shallow ", " nothing ")
            .into();
    }
    str::from_utf8(head)
        .unwrap()
        .lines()
        .filter_map(|line| line.split_once(": "))
        .fold(response, |response, (name, value)| {
            response.with(name, value)
        })
}
