//! GitHub's tokens and limits.

use crate::support::{Fault, Library, Project, Repository, TOKEN};

fn with_repository(name: &str) -> (Project, String) {
    let p = Project::new();
    let commit = Repository::new(&p.server, name).commit(&Library::new("lib", "github", &[]));
    (p, commit)
}

#[test]
fn the_api_is_needed_only_for_a_short_id_and_its_limit_is_explained() {
    let (p, commit) = with_repository("acme/lib");
    let spent = Fault::Answer(
        403,
        vec![
            ("x-ratelimit-remaining", "0".to_owned()),
            ("x-ratelimit-reset", "2000000000".to_owned()),
        ],
    );
    p.server.fail("api.github.com", spent.clone(), usize::MAX);
    p.install("github another-name acme/lib", &["lib"]);
    assert_eq!(p.origin("lib"), "github");
    p.declare(&format!("github acme/lib :ref {}", &commit[..8]), &[]);
    p.refuses(
        "install",
        &[
            "rate limit",
            "Wed, 18 May 2033 03:33:20 GMT",
            "GITHUB_TOKEN",
        ],
    );
    p.server.recover();
    p.qlot("install");
    p.server.fail("api.github.com", spent, usize::MAX);
    p.cold_checkout("clone").qlot("install");
}

#[test]
fn one_branch_is_asked_for_however_many_there_are() {
    let p = Project::new();
    let repository = Repository::new(&p.server, "acme/lib");
    repository.commit(&Library::new("lib", "", &[]));
    (0..40).for_each(|n| drop(repository.git(&["branch", &format!("branch-{n:02}")])));
    p.install("github acme/lib :branch branch-39", &[]);
    let state = p.server.state();
    assert!(
        state
            .log
            .iter()
            .find(|exchange| exchange.url.ends_with("/git-upload-pack"))
            .unwrap()
            .size
            < 100
    );
}

#[test]
#[cfg_attr(windows, ignore = "git needs a shell for a credential helper")]
fn a_token_goes_to_github_alone_and_is_not_kept() {
    for line in [
        "github lib acme/private",
        "git lib https://github.com/acme/private.git",
    ] {
        let (p, _) = with_repository("acme/private");
        p.write("../home/.gitconfig", "[credential]\nhelper = store\n");
        p.declare(line, &["steady"])
            .refuses("install", &["acme/private", "GITHUB_TOKEN"]);
        p.with("GITHUB_TOKEN", TOKEN)
            .qlot("install --debug")
            .is_silent_on(TOKEN)
            .is_silent_on("signed");
        assert_eq!(p.origin("lib"), "github");
        let is_githubs = |url: &str| {
            url.starts_with("https://github.com/") || url.starts_with("https://api.github.com/")
        };
        assert!(
            p.server
                .state()
                .log
                .iter()
                .all(|exchange| exchange.authorization.is_none() || is_githubs(&exchange.url))
        );
        p.keeps_out(TOKEN, &[".."]);
        p.cold_checkout("clone")
            .refuses("install", &["acme/private", "GITHUB_TOKEN"]);
    }
}

#[test]
fn an_expired_token_does_not_block_a_public_repository() {
    let (p, commit) = with_repository("acme/lib");
    let lines = format!(
        "github acme/lib :ref {}\ngit again https://github.com/acme/lib",
        &commit[..8]
    );
    p.with("GITHUB_TOKEN", "expired-token").install(&lines, &[]);
    assert_eq!(p.installed(), ["again", "lib"]);
}

#[test]
fn a_token_does_not_follow_redirects_to_other_hosts() {
    let (p, _) = with_repository("acme/lib");
    let redirect = |url: &str| Fault::Answer(301, vec![("Location", url.to_owned())]);
    p.server.fail(
        "github.com/acme/old.git/info",
        redirect("https://mirror.test/hop"),
        1,
    );
    p.server.fail(
        "mirror.test/hop",
        redirect("https://mirror.test/second-hop"),
        1,
    );
    p.declare("github acme/old", &[])
        .with("GITHUB_TOKEN", TOKEN)
        .refuses("install", &["acme/old"]);
    let state = p.server.state();
    let hops = state
        .log
        .iter()
        .filter(|exchange| !exchange.url.contains("quicklisp"));
    assert_eq!(
        hops.map(|exchange| exchange.authorization.is_some())
            .collect::<Vec<_>>(),
        [true, false, false]
    );
}

#[test]
fn a_token_lifts_the_limit_on_archives_and_blocks_nothing_if_it_is_turned_away() {
    let (p, _) = with_repository("acme/lib");
    let p = p.with("GITHUB_TOKEN", TOKEN);
    p.server.fail("info/refs", Fault::Status(403), 1);
    p.install("github acme/lib", &["lib"]);
    p.server.fail(
        "github.com/acme/lib/archive",
        Fault::Status(429),
        usize::MAX,
    );
    let limited = p.cold_checkout("limited");
    limited
        .without("GITHUB_TOKEN")
        .refuses("install", &["rate limit", "GITHUB_TOKEN"]);
    limited.qlot("install");
    assert_eq!(limited.origin("lib"), "github");
}
