//! Dists as they are found in the wild.

use crate::support::{Library, Project};

const HOUSE: &str = "http://dist.test/house";

fn lodger(origin: &str) -> [Library; 1] {
    [Library::new("lodger", origin, &[])]
}

#[test]
fn a_version_is_found_by_template_by_list_or_by_convention() {
    for (folder, key) in [
        (
            "http://dist.test/t/1",
            "distinfo-template-url: http://dist.test/t/{{version}}/distinfo.txt\n",
        ),
        (
            "http://dist.test/odd",
            "available-versions-url: http://dist.test/list\n",
        ),
        ("http://dist.test/house/1", ""),
    ] {
        let p = Project::new();
        p.server
            .publish_dist_version(HOUSE, folder, "1", &lodger("one"));
        p.server.serve(
            "http://dist.test/list",
            "1 http://dist.test/odd/distinfo.txt\n",
        );
        let latest =
            p.server
                .publish_dist_version(HOUSE, "http://dist.test/latest", "2", &lodger("two"));
        p.server.serve("http://dist.test/house.txt", latest + key);
        p.install("dist http://dist.test/house.txt 1", &["lodger"]);
        p.qlot("update");
        assert_eq!(p.origin("lodger"), "one", "{folder}");
        p.declare("dist http://dist.test/house.txt 5", &[])
            .refuses("install", &["qlfile:1", "no version `5`"]);
    }
}

#[test]
fn a_dist_updates_in_one_go_and_leaves_when_its_line_does() {
    for mode in ["copy", "shared"] {
        let p = Project::new().with("QLOT_LINK_MODE", mode);
        p.server.publish_dist(HOUSE, "1", &lodger("one"));
        p.install("dist acme/forks http://dist.test/house.txt", &["lodger"]);
        p.server.publish_dist(HOUSE, "2", &lodger("two"));
        p.qlot("update acme/forks").says(&["~ lodger 1 -> 2"]);
        assert_eq!(
            p.eval(&[
                "(ql:quickload :lodger)",
                "(list (lodger:origin) (ql:dist-version \"acme/forks\"))"
            ]),
            "(two 2)"
        );
        let tree = p.release("lodger").canonicalize().unwrap();
        p.install("", &[]);
        assert_eq!(
            (p.installed().len(), tree.exists()),
            (0, mode == "shared" && cfg!(unix))
        );
    }
}

#[test]
fn a_name_that_no_dist_has_gets_suggestions() {
    let p = Project::new();
    p.publish_quicklisp(
        Project::NOW,
        &[Library::new("tools", "", &[]).indexed_as(&["tools tools", "tools tools-extra"])],
    );
    p.server.publish_dist(
        "http://dist.ultralisp.org/ultralisp",
        "1",
        &[Library::new("widget", "ultra", &[]).in_project("Acme-widget")],
    );
    for (line, hint) in [
        ("ql greetr", "did you mean `greeter`?"),
        ("ql tools-extra", "a system of the project `tools`"),
        ("ultralisp widget", "the project `Acme-widget`"),
        ("ultralisp acme-widge", "did you mean `Acme-widget`?"),
        ("ql widget", "`ultralisp Acme-widget`"),
        ("ql-dist quiklisp steady", "did you mean `quicklisp`?"),
    ] {
        p.declare(line, &[]).refuses("install", &["qlfile:1", hint]);
    }
    p.install("ultralisp Acme-widget", &[]);
    assert_eq!(p.origin("widget"), "ultra");
}

#[test]
fn ultralisp_can_be_named_in_every_old_way() {
    let p = Project::new();
    let base = "http://dist.ultralisp.org/ultralisp";
    p.server.publish_dist(base, "1", &lodger("one"));
    p.server.publish_dist(base, "2", &lodger("two"));
    p.server.serve(
        "http://dist.ultralisp.org/",
        p.server.served(&format!("{base}.txt")),
    );
    for (lines, version) in [
        ("dist http://dist.ultralisp.org", "2"),
        (
            "dist ultralisp http://dist.ultralisp.org/\nultralisp :all 1",
            "1",
        ),
        ("dist dist.ultralisp.org", "2"),
    ] {
        p.install(lines, &["lodger"]);
        assert_eq!(
            p.qlot("list --json").json()[1],
            serde_json::json!({"name": "ultralisp", "source": "dist", "locked": version})
        );
    }
}

#[test]
fn a_long_index_line_is_copied_exactly() {
    let p = Project::new();
    let row = format!("wide wide{}", " steady".repeat(2500));
    p.publish_quicklisp(
        Project::NOW,
        &[Library::new("wide", "", &[]).indexed_as(&[&row])],
    );
    p.install("ql wide", &[]);
    assert_eq!(
        p.read(".qlot/dists/wide/systems.txt")
            .lines()
            .skip(1)
            .collect::<Vec<_>>(),
        [format!("wide {row}")]
    );
}

#[test]
fn a_hand_made_dist_installs_and_bundles() {
    let p = Project::new();
    let urls = "system-index-url:  http://dist.test/s.txt\r\nrelease-index-url: http://dist.test/r.txt\r\n";
    for version in ["1", "2"] {
        p.server.serve(
            "http://dist.test/d.txt",
            format!("name: mine\r\n\r\nversion: {version}\r\n{urls}"),
        );
        p.server.serve(
            "http://dist.test/r.txt",
            b"# caf\xe9\n\nlodger  http://dist.test/l.tgz  0  -  -  lodger-v1  lodger-v1/lodger.asd\nbroken\n".to_vec(),
        );
        p.server.serve(
            "http://dist.test/s.txt",
            "\nlodger\tlodger/lodger.asd   lodger\n",
        );
        p.server.serve(
            "http://dist.test/l.tgz",
            lodger(version)[0].archive("another-name"),
        );
        p.declare("dist http://dist.test/d.txt", &["lodger"])
            .qlot("update");
        assert_eq!(p.origin_with(Project::LOADER, "lodger"), version);
    }
    assert!(
        p.read(".qlot/dists/mine/releases.txt")
            .lines()
            .all(|line| !line.is_empty())
    );
    p.qlot("bundle");
    assert_eq!(
        p.read(".bundle-libs/system-index.txt"),
        "software/lodger-v1/lodger.asd\n"
    );
}

#[test]
fn an_archive_with_an_unversioned_name_is_never_stale() {
    let p = Project::new();
    for version in ["1", "2"] {
        p.server.publish_dist(
            HOUSE,
            version,
            &[Library {
                prefix: Some("lodger-stable".to_owned()),
                ..Library::new("lodger", version, &[])
            }],
        );
        p.declare("dist http://dist.test/house.txt", &["lodger"])
            .qlot("update");
        assert_eq!(p.origin("lodger"), version);
    }
}

#[test]
fn a_dist_cannot_choose_where_its_files_go() {
    let p = Project::new();
    p.server.publish_dist(HOUSE, "1", &lodger("one"));
    p.server.edit(
        "http://dist.test/house/1/releases.txt",
        " - lodger-1 ",
        " - ../../../../escaped ",
    );
    p.install("dist http://dist.test/house.txt", &["lodger"]);
    assert_eq!(
        (p.origin("lodger").as_str(), p.path("escaped").exists()),
        ("one", false)
    );
    p.server.edit(
        "http://dist.test/house.txt",
        "name: house",
        "name: ../../up",
    );
    p.remove("qlfile.lock");
    p.refuses("install", &["../../up", "qlfile:1"]);
}

#[test]
fn dists_use_https_unless_a_host_is_allowed_not_to() {
    let p = Project::new();
    p.server.publish_dist(HOUSE, "1", &lodger("one"));
    p.server
        .publish_dist(&format!("http://{}/near", p.server.address), "1", &[]);
    let plain_hosts = || {
        let hosts = p
            .server
            .take_requests()
            .into_iter()
            .filter_map(|url| Some(url.strip_prefix("http://")?.split('/').next()?.to_owned()));
        Vec::from_iter(std::collections::BTreeSet::from_iter(hosts))
    };
    p.install(
        &format!(
            "dist http://dist.test/house.txt\ndist http://{}/near.txt",
            p.server.address
        ),
        &["lodger"],
    );
    assert_eq!(plain_hosts(), [p.server.address.to_string()]);
    p.write("qlot.toml", "allow-http = [\"dist.test\"]");
    p.cold_checkout("clone").qlot("install");
    assert_eq!(
        plain_hosts(),
        [p.server.address.to_string(), "dist.test".to_owned()]
    );
}

#[test]
fn a_private_dists_credentials_serve_its_files_and_are_not_kept() {
    let p = Project::new();
    p.server.publish_dist(
        "http://dist.test/private",
        "1",
        &[Library::new("private-lib", "secret", &[])],
    );
    let line = format!(
        "dist https://me:{}@dist.test/private.txt",
        crate::support::TOKEN
    );
    p.install(&line, &["private-lib"]);
    let clone = p.cold_checkout("clone");
    clone
        .qlot("install --debug")
        .is_silent_on(crate::support::TOKEN);
    assert_eq!(clone.origin("private-lib"), "secret");
    p.keeps_out(crate::support::TOKEN, &["qlfile.sum", ".qlot", "../home"]);
}
