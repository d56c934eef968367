//! Git as people have it.

use crate::support::{Fault, Library, Project, Repository, TOKEN};

const URL: &str = "https://git.test/acme/lib.git";

fn library(origin: &str) -> Library {
    Library::new("lib", origin, &[])
}

#[test]
fn every_way_to_name_a_commit_works_on_every_kind_of_server() {
    let p = Project::new();
    let repository = Repository::new(&p.server, "acme/lib");
    let first = repository.commit(&library("first"));
    let tagged = repository.commit(&library("tagged"));
    repository.git(&["tag", "-a", "-m", "Annotated", "v1"]);
    repository.git(&["checkout", "-q", "-b", "feature/trunk"]);
    let feature = repository.commit(&library("feature"));
    repository.git(&["checkout", "-q", "-b", "trunk", "main"]);
    let head = repository.commit(&library("head"));
    let (full, short) = (format!(":ref {first}"), format!(":ref {}", &first[..7]));
    for source in [
        "git lib https://git.test/acme/lib",
        "git lib http://old.test/acme/lib",
        "git lib http://dumb.test/acme/lib",
        "github acme/lib",
    ] {
        for (selector, commit, origin) in [
            ("", &head, "head"),
            (":tag v1", &tagged, "tagged"),
            (":ref v1", &tagged, "tagged"),
            (":branch feature/trunk", &feature, "feature"),
            (&full, &first, "first"),
            (&short, &first, "first"),
        ] {
            p.remove(p.cache());
            p.remove(".qlot");
            p.install(&format!("{source} {selector}"), &[]);
            assert!(
                p.read("qlfile.lock").contains(&format!("-{commit}\"")),
                "{source} {selector}"
            );
            assert!(
                p.read(p.release("lib").join("main.lisp")).contains(origin),
                "{source} {selector}"
            );
        }
        p.declare(&format!("{source} :branch absent"), &[])
            .refuses("install", &["qlfile:1", "no branch `absent`"]);
    }
}

#[test]
fn a_commit_that_is_gone_is_named_and_the_old_install_stays() {
    let p = Project::new();
    Repository::new(&p.server, "acme/lib").commit(&library("kept"));
    p.install(&format!("git lib {URL}"), &[]);
    let absent = "1".repeat(40);
    for (source, remote) in [
        (format!("git lib {URL}"), URL),
        ("github acme/lib".to_owned(), "acme/lib"),
    ] {
        p.declare(&format!("{source} :ref {absent}"), &[])
            .refuses("install", &["`lib`", &absent, remote, "qlot update lib"]);
    }
    assert_eq!(p.with("QLOT_FROZEN", "1").origin("lib"), "kept");
}

#[test]
fn nested_submodules_are_included() {
    let p = Project::new();
    let innermost = Repository::new(&p.server, "other/innermost");
    let commit = innermost.commit(&Library::new("innermost", "pinned", &[]));
    innermost.commit(&Library::new("innermost", "later", &[]));
    let inner = Repository::new(&p.server, "acme/inner");
    inner.add_submodule("deep", "http://dumb.test/other/innermost", &commit);
    let outer = Repository::new(&p.server, "acme/lib");
    outer.add_submodule(
        "vendor/inner",
        "../inner.git",
        &inner.commit(&Library::new("inner", "", &["innermost"])),
    );
    outer.commit(&Library::new("lib", "", &["inner"]));
    p.install(&format!("git lib {URL}"), &[])
        .is_silent_on("warning");
    assert_eq!(p.origin("innermost"), "pinned");
}

#[test]
#[cfg_attr(windows, ignore = "git needs a shell to read a folder")]
fn a_remote_repositorys_submodule_cannot_read_a_local_one() {
    let p = Project::new();
    let secret = Repository::new(&p.server, "mine/secret");
    let outer = Repository::new(&p.server, "acme/lib");
    outer.add_submodule(
        "loot",
        secret.folder.to_str().unwrap(),
        &secret.commit(&library("secret")),
    );
    outer.commit(&library(""));
    p.declare(&format!("git lib {URL}"), &[])
        .refuses("install", &["submodule `loot`", "not allowed"]);
    p.install(&format!("git lib {}", outer.folder.display()), &[]);
    assert!(p.release("lib").join("loot/lib.asd").exists());
}

#[test]
#[cfg_attr(windows, ignore = "it makes links, which Wine does not have")]
fn files_arrive_as_committed_whatever_git_is_told_to_do_with_them() {
    let p = Project::new();
    let repository = Repository::new(&p.server, "acme/lib");
    crate::support::symlink("main.lisp", repository.folder.join("link.lisp")).unwrap();
    repository.git(&["add", "link.lisp"]);
    repository.commit(
        &library("")
            .file(".gitattributes", "* text eol=crlf\nrun.sh export-ignore\n")
            .file("run.sh", "#!/bin/sh\necho ran\n"),
    );
    p.write(
        "../home/.gitconfig",
        "[core]\nautocrlf = true\n[url \"https://git.test/acme/\"]\ninsteadOf = work:\n",
    );
    p.write("qlfile", "git lib work:lib.git\r\n");
    p.qlot("install");
    assert_eq!(
        p.read(p.release("lib").join("link.lisp")).as_bytes(),
        library("").files["main.lisp"]
    );
    assert_eq!(p.run(p.release("lib").join("run.sh"), &[]).stdout, "ran\n");
}

#[test]
fn a_run_from_a_git_hook_leaves_the_users_repository_alone() {
    let p = Project::new();
    Repository::new(&p.server, "acme/lib").commit(&library("hooked"));
    let own = Repository::new(&p.server, "mine/own").folder.join(".git");
    let before = crate::support::files_below(&own);
    let hook = p
        .with("GIT_DIR", &own)
        .with("GIT_INDEX_FILE", own.join("index"))
        .with("GIT_OBJECT_DIRECTORY", own.join("objects"));
    hook.install(&format!("git lib {URL}"), &[]);
    assert_eq!(p.origin("lib"), "hooked");
    assert!(crate::support::files_below(&own) == before);
}

#[test]
#[cfg_attr(windows, ignore = "it needs a Unix shell")]
fn ssh_may_ask_for_a_passphrase_and_fails_at_once_if_nobody_answers() {
    let p = Project::new()
        .without("GIT_SSH_COMMAND")
        .with("GIT_SSH_VARIANT", "simple");
    Repository::new(&p.server, "acme/lib").commit(&library("over ssh"));
    let ssh = format!(
        "if [ -n \"$SSH_ASKPASS\" ]; then answer=$(\"$SSH_ASKPASS\"); fi\n\
         [ \"$answer\" = sesame ] || {{ echo 'Permission denied (publickey).' >&2; exit 255; }}\n\
         cd '{}' && exec sh -c \"git ${{2#git-}}\"",
        p.server.repository_folder("").display()
    );
    let p = p
        .with_program("ssh", &ssh)
        .with_program("askpass", "echo sesame");
    p.declare("git lib git@git.test:acme/lib", &[])
        .refuses("install", &["git@git.test:acme/lib", "Permission denied"]);
    p.with("SSH_ASKPASS", "askpass").qlot("install");
    assert_eq!(p.origin("lib"), "over ssh");
}

#[test]
#[cfg_attr(windows, ignore = "it needs a Unix shell")]
fn a_credential_helper_opens_a_private_repository() {
    let p = Project::new();
    Repository::new(&p.server, "acme/private").commit(&library("private"));
    p.declare("git lib https://git.test/acme/private", &[])
        .refuses("install", &["acme/private", "git ls-remote"]);
    p.with("GITHUB_TOKEN", TOKEN)
        .refuses("install", &["acme/private"]);
    p.write(
        "../home/.gitconfig",
        format!(
            "[credential]\nhelper = \"!f() {{ echo username=me; echo password={TOKEN}; }}; f\"\n"
        ),
    );
    p.qlot("install");
    assert_eq!(p.origin("lib"), "private");
}

#[test]
fn passing_faults_are_retried() {
    let p = Project::new().with("QLOT_HTTP_TIMEOUT", "1");
    let repository = Repository::new(&p.server, "acme/lib");
    p.declare(&format!("git lib {URL}"), &[]);
    for fault in [
        Fault::Status(503),
        Fault::Status(429),
        Fault::Reset,
        Fault::Truncate,
        Fault::Stall,
    ] {
        let commit = repository.commit(&library(""));
        p.server.fail("git.test", fault, 1);
        p.qlot("update");
        assert!(p.read("qlfile.lock").contains(&commit));
    }
}

#[test]
#[cfg_attr(windows, ignore = "it needs a Unix shell")]
fn a_broken_connection_is_known_in_each_systems_words() {
    let p = Project::new();
    p.declare(&format!("git lib {URL}"), &[]);
    for words in [
        "Failure when receiving data from the peer",
        "Recv failure: Connection was aborted",
        "schannel: failed to receive handshake, SSL/TLS connection failed",
    ] {
        p.with_program("git", &format!("echo 'fatal: {words}' >&2; exit 128"))
            .refuses("install", &[words, "check the connection"]);
    }
    p.with_program("git", "exit 1")
        .refuses("install", &["gave no reason", "git ls-remote"]);
}

#[test]
#[cfg_attr(windows, ignore = "it needs a Unix shell")]
fn a_git_that_dies_of_a_broken_pipe_is_tried_again() {
    let p = Project::new();
    Repository::new(&p.server, "acme/lib").commit(&library(""));
    let script = r#"case "$*" in *ls-remote*) mkdir ~/died 2>/dev/null && kill -PIPE $$ ;; esac
                    PATH=${PATH#*:} exec git "$@""#;
    let p = p.with_program("git", script);
    p.install(&format!("git lib {URL}"), &[]);
    assert!(p.home.join("died").exists());
    assert_eq!(p.installed(), ["lib"]);
}

#[test]
fn git_trusts_ssl_cert_file_too() {
    let p = Project::new().without("GIT_SSL_CAINFO");
    Repository::new(&p.server, "acme/lib").commit(&library(""));
    p.install(&format!("git lib {URL}"), &[]);
    assert_eq!(p.installed(), ["lib"]);
}

#[test]
fn an_upstream_may_be_on_any_host_but_not_on_this_machine() {
    let p = Project::new();
    let repository = Repository::new(&p.server, "acme/lib");
    repository.commit(&library("upstream"));
    let quickdocs = |url: &str| {
        p.server.serve(
            "https://api.quickdocs.org/projects/lib",
            format!("{{\"upstream_url\": {url:?}}}"),
        )
    };
    p.declare("ql lib :upstream", &[])
        .refuses("install", &["Quickdocs does not know `lib`"]);
    quickdocs(repository.folder.to_str().unwrap());
    p.refuses("install", &["no remote repository"]);
    quickdocs(URL);
    p.qlot("install");
    assert_eq!(p.origin("lib"), "upstream");
}

#[test]
fn nothing_in_a_qlfile_or_a_lock_becomes_an_option_or_a_command() {
    let p = Project::new();
    let commit = Repository::new(&p.server, "acme/lib").commit(&library(""));
    for line in [
        "git lib --upload-pack=touch${IFS}ran",
        "git lib ext::touch%20ran",
        &format!("git lib {URL} :branch --upload-pack=touch"),
    ] {
        p.declare(line, &[]).refuses("install", &["qlfile:1"]);
    }
    p.install(&format!("git lib {URL}"), &[]);
    p.write(
        "qlfile.lock",
        p.read("qlfile.lock")
            .replace(&commit, "--upload-pack=touch ran"),
    );
    p.refuses("install", &["names no commit"]);
}

#[test]
fn a_missing_git_is_named() {
    let p = Project::new().with("PATH", "/nonexistent");
    p.declare(&format!("git lib {URL}"), &[])
        .refuses("install", &["could not run `git`", "install git"]);
}
