//! Git hosts and machines that are less tidy than usual.

use std::net::TcpListener;

use crate::support::{Library, Project, Repository, TOKEN};

fn with_library() -> Project {
    let p = Project::new();
    Repository::new(&p.server, "acme/lib").commit(&Library::new("lib", "", &[]));
    p
}

/// With an `ssh` that runs `first` before it serves the repository.
fn with_ssh(first: &str) -> Project {
    let p = with_library()
        .without("GIT_SSH_COMMAND")
        .with("GIT_SSH_VARIANT", "simple");
    let repositories = p.server.repository_folder("");
    let serve = format!(
        "cd '{}' && exec sh -c \"git ${{2#git-}}\"",
        repositories.display()
    );
    p.declare("git lib git@git.test:acme/lib", &[])
        .with_program("ssh", &format!("{first}\n{serve}"))
}

#[test]
fn the_token_lifts_githubs_limit_for_git() {
    let p = with_library().with("QLOT_HTTP_RETRIES", "0");
    p.server.state().limits_strangers = true;
    p.declare("git lib https://github.com/acme/lib.git", &[])
        .refuses("install", &["rate limit", "set `GITHUB_TOKEN`"]);
    p.with("GITHUB_TOKEN", TOKEN)
        .qlot("install --debug")
        .is_silent_on(TOKEN);
    assert_eq!(p.installed(), ["lib"]);
}

#[test]
#[cfg_attr(windows, ignore = "it needs a Unix shell")]
fn a_handshake_that_breaks_off_is_retried() {
    for complaint in [
        "kex_exchange_identification: read: failure",
        "gnutls_handshake() failed: The TLS connection was non-properly terminated.",
    ] {
        let once =
            format!("[ -e ~/tried ] || {{ touch ~/tried; echo '{complaint}' >&2; exit 255; }}");
        with_ssh(&once).qlot("install").says(&["Retrying"]);
    }
}

#[test]
#[cfg_attr(windows, ignore = "it needs a Unix shell")]
fn the_reason_after_a_long_banner_is_shown() {
    let banner = "echo 'Certificate holders only' >&2; seq 30 >&2";
    with_ssh(&format!(
        "{banner}; echo 'Permission denied (publickey).' >&2; exit 255"
    ))
    .refuses(
        "install",
        &["Permission denied (publickey)", "git ls-remote"],
    );
}

#[test]
#[cfg_attr(windows, ignore = "it needs a Unix shell")]
fn a_silent_ssh_host_is_given_up() {
    with_ssh("cat >/dev/null")
        .with("QLOT_HTTP_TIMEOUT", "0.3")
        .with("QLOT_HTTP_RETRIES", "1")
        .refuses("install", &["silent", "2 tries", "QLOT_HTTP_TIMEOUT"]);
}

#[test]
fn a_silent_git_daemon_is_given_up() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let line = format!("git lib git://{}/lib", silent.local_addr().unwrap());
    Project::new()
        .declare(&line, &[])
        .with("QLOT_HTTP_TIMEOUT", "0.3")
        .with("QLOT_HTTP_RETRIES", "0")
        .refuses("install", &["silent", "QLOT_HTTP_TIMEOUT"]);
}

#[test]
#[cfg_attr(windows, ignore = "it makes links, which Wine does not have")]
fn a_home_that_cannot_be_read_does_not_matter() {
    let p = with_library();
    // Unlike a folder's permissions, a loop stops the superuser too.
    let home = p.home.join("loop");
    assert_eq!(
        p.run("ln", &["-s", "loop", home.to_str().unwrap()]).code,
        Some(0)
    );
    p.with("HOME", &home)
        .with("GIT_CONFIG_GLOBAL", "/dev/null")
        .install("git lib https://git.test/acme/lib", &[]);
    assert_eq!(p.installed(), ["lib"]);
}

#[test]
fn only_git_itself_reads_the_users_git_configuration() {
    let p = with_library();
    p.write("../home/.gitconfig", "[not a section");
    p.with("GIT_CONFIG_GLOBAL", "/dev/null")
        .install("git lib https://git.test/acme/lib", &[]);
    assert_eq!(p.installed(), ["lib"]);
}

#[test]
fn a_repository_with_sha256_ids_is_refused_for_that_reason() {
    let p = Project::new();
    let repository = Repository::new(&p.server, "acme/lib");
    p.remove(repository.folder.join(".git"));
    repository.git(&["init", "-q", "--object-format=sha256"]);
    let commit = repository.commit(&Library::new("lib", "", &[]));
    for selector in [
        "",
        &format!(":ref {commit}"),
        &format!(":ref {}", &commit[..40]),
    ] {
        p.declare(
            &format!("git lib https://git.test/acme/lib {selector}"),
            &[],
        )
        .refuses("install", &["SHA-256", "`http` line"]);
    }
}

#[test]
fn an_upstream_that_is_not_in_git_is_called_that() {
    let p = Project::new();
    p.declare("ql lib :upstream", &[]);
    for (url, words) in [
        (
            "https://files.test/lib.tar.gz",
            "`http lib https://files.test/lib.tar.gz`",
        ),
        ("https://files.test/darcs", "leave out `:upstream`"),
    ] {
        let answer = format!("{{\"upstream_url\": {url:?}}}");
        p.server
            .serve("https://api.quickdocs.org/projects/lib", answer);
        p.refuses("install", &["not a git repository", words]);
    }
}
