//! Bad networks, proxies and mirrors.

use std::time::Duration;

use crate::support::{Fault, Identity, Library, Project, Repository, gzip};

#[test]
#[should_panic(expected = "hosts that the test does not play")]
fn a_request_for_any_other_host_fails_the_test() {
    Project::new()
        .declare("http x http://stray.test/x.tgz", &[])
        .attempt(&["install"]);
}

#[test]
fn passing_faults_are_retried_at_every_stage() {
    for fault in [
        Fault::Status(429),
        Fault::Status(503),
        Fault::Reset,
        Fault::Truncate,
        Fault::Stall,
    ] {
        let p = Project::new().with(
            "QLOT_HTTP_TIMEOUT",
            if matches!(fault, Fault::Stall) {
                "0.5"
            } else {
                "30"
            },
        );
        Repository::new(&p.server, "acme/lib").commit(&Library::new("lib", "", &["steady"]));
        for pattern in [
            "quicklisp.txt",
            "systems.txt",
            "steady-",
            "info/refs",
            "codeload",
        ] {
            p.server.fail(pattern, fault.clone(), 1);
        }
        assert!(
            p.install("github acme/lib", &[])
                .stderr
                .matches("Retrying")
                .count()
                >= 5
        );
        assert_eq!(p.installed(), ["lib", "steady"]);
    }
}

#[test]
fn bytes_that_are_spoiled_once_are_fetched_again() {
    let p = Project::new();
    Repository::new(&p.server, "acme/lib").commit(&Library::new("lib", "whole", &["steady"]));
    ["systems.txt", "steady-", "codeload"]
        .iter()
        .for_each(|pattern| p.server.fail(pattern, Fault::Corrupt, 1));
    p.install("github acme/lib", &[]);
    assert_eq!(p.origin("lib"), "whole");
}

#[test]
fn retries_end_and_finished_downloads_are_kept() {
    let p = Project::new();
    p.server.fail("steady-", Fault::Status(503), usize::MAX);
    p.declare("", &["greeter", "steady"])
        .refuses("install", &["`steady`", "503", "gave up after 5 tries"]);
    p.server.recover();
    p.server.take_requests();
    p.qlot("install");
    let archives: Vec<_> = p
        .server
        .take_requests()
        .into_iter()
        .filter(|url| url.ends_with(".tgz"))
        .collect();
    assert_eq!(
        archives,
        ["https://beta.quicklisp.org/archive/steady/2023-06-18/steady-20230618.tgz"]
    );
}

#[test]
fn retry_after_is_honoured_or_named() {
    let p = Project::new();
    let busy = |seconds: &str| Fault::Answer(429, vec![("Retry-After", seconds.to_owned())]);
    p.server.fail("quicklisp.txt", busy("3600"), 1);
    p.declare("", &[])
        .refuses("install", &["asks to wait 3600 seconds", "GMT"]);
    assert_eq!(p.server.take_requests().len(), 1);
    p.server.fail("quicklisp.txt", busy("1"), 1);
    p.qlot("install");
    let state = p.server.state();
    assert!(state.log[1].time - state.log[0].time >= Duration::from_secs(1));
}

#[test]
fn a_proxy_may_need_credentials_and_may_be_bypassed() {
    let p = Project::new();
    Repository::new(&p.server, "acme/lib").commit(&Library::new("lib", "", &[]));
    p.server.serve(
        &format!("http://{}/near.tgz", p.server.address),
        Library::new("near", "", &[]).archive("top"),
    );
    p.server.state().proxy_credentials = Some("Basic bWU6cEBzcw==".to_owned());
    p.declare("", &[])
        .refuses("install", &["407", "USER:PASSWORD"]);
    let proxied = p
        .with(
            "https_proxy",
            format!("http://me:p%40ss@{}", p.server.address),
        )
        .with("no_proxy", "127.0.0.1");
    proxied.declare(
        &format!(
            "git lib https://git.test/acme/lib\nhttp near http://{}/near.tgz",
            p.server.address
        ),
        &[],
    );
    proxied
        .qlot("install --debug")
        .is_silent_on("p%40ss")
        .is_silent_on("p@ss");
    assert_eq!(p.installed(), ["lib", "near"]);
}

#[test]
fn no_redirect_leads_to_plain_http_or_goes_on_for_ever() {
    let p = Project::new();
    p.declare("http x https://files.test/x.tgz", &[]);
    for (target, words) in [
        ("http://files.test/y.tgz", "not HTTPS"),
        ("/x.tgz", "more than 10 times"),
    ] {
        p.server.fail(
            "x.tgz",
            Fault::Answer(302, vec![("Location", target.to_owned())]),
            usize::MAX,
        );
        p.refuses("install", &[words]);
        p.server.recover();
    }
    assert!(
        p.server
            .take_requests()
            .iter()
            .all(|url| url.starts_with("https://"))
    );
}

#[test]
fn passwords_reach_no_message() {
    let p = Project::new();
    for line in [
        "git x https://me:hunter@two@git.test/acme/absent.git",
        "http x https://me:hunter@two@files.test/absent.tgz?access_token=hunter",
        "http x https://me:hunter/two@files.test/absent.tgz",
        "dist https://me:hunter@dist.test/absent.txt",
        "gti x https://hunter@git.test/x",
    ] {
        p.declare(line, &[])
            .refuses("install --debug", &["***@"])
            .is_silent_on("hunter")
            .is_silent_on("two@");
        p.attempt(&["list", "--json"]).is_silent_on("hunter");
    }
    p.attempt(&["https://me:hunter@git.test/x"])
        .is_silent_on("hunter");
}

#[test]
fn offline_makes_no_request_and_names_all_that_is_lacking() {
    let p = Project::new();
    Repository::new(&p.server, "acme/lib").commit(&Library::new("lib", "", &["steady"]));
    p.install(
        "git lib https://git.test/acme/lib\ngithub hub acme/lib",
        &["greeter"],
    );
    p.server.take_requests();
    let unlocked = p.checkout("unlocked");
    unlocked.remove("qlfile.lock");
    unlocked.declare("", &["greeter"]).qlot("install --offline");
    unlocked.refuses("update --offline", &["offline"]);
    p.checkout("warm").with("QLOT_OFFLINE", "1").qlot("install");
    p.cold_checkout("cold").refuses(
        "install --offline",
        &[
            "offline",
            "`lib`",
            "`hub`",
            "`steady`",
            "`punctuation`",
            "`quicklisp`",
        ],
    );
    // A whole store needs no cache, even after a copy has changed every time stamp.
    p.copy(".", "../copied");
    p.within("../copied")
        .qlot("install --offline")
        .says(&["up to date"]);
    assert_eq!(p.server.take_requests(), [""; 0]);
}

#[test]
fn a_mirror_stands_in_for_its_host_and_only_for_its_project() {
    let p = Project::new();
    let other = p.declare("", &["steady"]).checkout("other");
    let originals = p.server.state().files.clone();
    p.server.publish_dist(
        crate::support::QUICKLISP,
        Project::THEN,
        &[Library::new("steady", "mirrored", &[]).dated(Project::FIRST)],
    );
    let mirrored = std::mem::replace(&mut p.server.state().files, originals);
    for (address, content) in mirrored {
        p.server.serve(
            &format!(
                "https://mirror.test/q/{}",
                address.trim_start_matches("beta.quicklisp.org/")
            ),
            content.clone(),
        );
        p.write(format!("../mirror/{address}"), content);
    }
    for (target, arguments) in [
        ("https://mirror.test/q/", "install"),
        ("../mirror/beta.quicklisp.org", "install --offline"),
    ] {
        let mine = p.checkout(&format!("mine{}", arguments.len()));
        mine.write(
            "qlot.toml",
            format!("[mirrors]\n\"https://beta.quicklisp.org/\" = \"{target}\"\n"),
        );
        mine.qlot(arguments);
        assert_eq!(mine.origin("steady"), "mirrored");
        assert!(!(mine.read("qlfile.lock") + &mine.read("qlfile.sum")).contains("mirror"));
        assert!(
            p.server
                .take_requests()
                .iter()
                .all(|url| url.starts_with("https://mirror.test/q/"))
        );
    }
    other.qlot("install");
    assert_eq!(other.origin("steady"), "quicklisp");
}

#[test]
#[cfg_attr(windows, ignore = "git needs a shell to read a folder")]
fn git_and_github_can_be_mirrored_by_plain_files() {
    let p = Project::new();
    let library = Library::new("lib", "mirrored", &[]);
    let commit = Repository::new(&p.server, "acme/lib").commit(&library);
    p.write(
        "../hub/acme/lib.git/info/refs",
        format!("{commit}\trefs/heads/main\n"),
    );
    p.write(
        format!("../hub/acme/lib/archive/{commit}.tar.gz"),
        library.archive("top"),
    );
    let mirrors = format!(
        "[mirrors]\n\"https://github.com/\" = \"../../../hub\"\n\"https://git.test/\" = {:?}\n",
        p.server.repository_folder("")
    );
    p.write("../home/.config/qlot/qlot.toml", mirrors);
    p.install(
        "github acme/lib :branch main\ngit again https://git.test/acme/lib",
        &[],
    );
    assert!(
        p.server
            .take_requests()
            .iter()
            .all(|url| url.contains("quicklisp"))
    );
    assert_eq!(p.installed(), ["again", "lib"]);
    p.declare("http x https://github.com/%2e%2e/app/qlfile", &[])
        .refuses("install", &["leads out of its mirror"]);
}

#[test]
fn nothing_is_fetched_twice_and_connections_are_reused() {
    let p = Project::new();
    p.declare("ql greeter\nql punctuation\nql steady\nql echo", &[]);
    for project in [p.clone(), p.clone()] {
        project.remove(p.cache());
        project.remove(".qlot");
        p.server.state().connections = 0;
        project.qlot("install --jobs 1");
        let requests = p.server.take_requests();
        assert_eq!(
            (
                requests.len(),
                std::collections::BTreeSet::from_iter(&requests).len()
            ),
            (7, 7),
            "{requests:#?}"
        );
        assert!(p.server.state().connections < requests.len());
    }
}

#[test]
fn with_a_sum_file_downloads_do_not_wait_for_the_index() {
    let p = Project::new();
    p.install("", &["greeter"]);
    p.server.take_requests();
    p.server.fail("distinfo.txt", Fault::Status(418), 1);
    p.cold_checkout("clone").refuses("install", &["418"]);
    assert_eq!(
        p.server
            .take_requests()
            .iter()
            .filter(|url| url.ends_with(".tgz"))
            .count(),
        2
    );
}

#[test]
fn a_download_that_turns_out_not_to_be_needed_may_fail() {
    let p = Project::new();
    Repository::new(&p.server, "acme/kit").commit(&Library::new("steady", "from git", &[]));
    p.server.fail("steady-", Fault::Status(404), usize::MAX);
    p.server.fail(
        "codeload",
        Fault::Answer(503, vec![("Retry-After", "1".to_owned())]),
        1,
    );
    p.install("github acme/kit", &["steady"]);
    assert_eq!(p.installed(), ["kit"]);
}

#[test]
#[cfg_attr(windows, ignore = "names of variables have no case")]
fn a_proxy_variable_in_lower_case_wins() {
    let p = Project::new();
    let unwanted = Project::new().server.clone();
    p.with("HTTPS_PROXY", format!("http://{}", unwanted.address))
        .install("", &["steady"]);
    assert_eq!(p.installed(), ["steady"]);
}

#[test]
fn no_proxy_exempts_a_host_that_is_an_address() {
    let p = Project::new();
    let url = format!("http://{}/near.tgz", p.server.address);
    let archive = crate::support::Library::new("near", "", &[]).archive("top");
    p.server.serve(&url, archive);
    p.install("", &[]);
    p.declare(&format!("http near {url}"), &[]);
    let closed = Project::new().server.clone();
    closed.state().proxy_credentials = Some("Basic bm9uZQ==".to_owned());
    let proxied = p.with("http_proxy", format!("http://{}", closed.address));
    proxied.refuses("install", &["near"]);
    for (number, hosts) in ["*", "files.test 127.0.0.1", "127.0.0.0/8"]
        .iter()
        .enumerate()
    {
        let other = proxied
            .with("no_proxy", hosts)
            .checkout(&number.to_string());
        other.qlot("install");
        assert_eq!(other.installed(), ["near"], "{hosts}");
    }
}

#[test]
#[cfg_attr(windows, ignore = "names of variables have no case")]
fn no_proxy_variable_is_dropped_in_silence() {
    let p = Project::new();
    let address = p.server.address;
    let url = "https://files.test/lib.tgz";
    p.server.serve(
        url,
        crate::support::Library::new("lib", "", &[]).archive("top"),
    );
    p.declare(&format!("http lib {url}"), &[]);
    p.with("https_proxy", "http://[").refuses(
        "install",
        &[
            "is not a proxy's address",
            "`http://HOST:PORT`, with any `USER:PASSWORD@`",
        ],
    );
    p.with("https_proxy", "")
        .cold_checkout("fallback")
        .qlot("install");
    p.with("HTTPS_PROXY", "")
        .with("https_proxy", address.to_string())
        .cold_checkout("twin")
        .qlot("install");
    p.server.state().proxy_credentials = Some("Basic T0ZGSUNFXG1lOnBAdw==".to_owned());
    p.with("https_proxy", format!(r"http://OFFICE\me:p@w@{address}"))
        .cold_checkout("domain")
        .qlot("install");
}

#[test]
fn a_silent_http2_connection_is_left_for_a_new_one() {
    let p = Project::new().with("QLOT_HTTP_TIMEOUT", "1");
    p.server.state().identity = Identity::default().with_http2();
    p.server.fail("steady-", Fault::Stall, 1);
    p.install("", &["greeter", "steady"]).says(&["Retrying"]);
    assert_eq!(p.installed(), ["greeter", "punctuation", "steady"]);
}

#[test]
fn an_index_may_come_compressed_within_its_limit() {
    let p = Project::new();
    let texts = p.server.state().files.clone();
    for (address, text) in texts.iter().filter(|(name, _)| name.ends_with(".txt")) {
        let padding = if address.ends_with("systems.txt") {
            9000
        } else {
            0
        };
        let padded = [text.clone(), vec![b'\n'; padding]].concat();
        p.server.serve(&format!("https://{address}"), gzip(&padded));
    }
    p.declare("", &["greeter"])
        .with("QLOT_MAX_INDEX_SIZE", "8K")
        .refuses("install", &["systems.txt", "over the limit"]);
    p.qlot("install");
    assert_eq!(p.installed(), ["greeter", "punctuation"]);
}
