//! What is pinned, how it is written, and when it moves.

use crate::support::{Library, Project, Repository, md5};

const GIT: &str = "git greeter https://git.test/acme/greeter.git";
const QUICKLISP_FORM: &str = "(\"quicklisp\" .\n (:class qlot/source/dist:source-dist\n  :initargs (:distribution \
    \"https://beta.quicklisp.org/dist/quicklisp.txt\" :%version :latest)\n  :version \"2023-10-21\"))\n";

fn greeter(origin: &str) -> Library {
    Library::new("greeter", origin, &["punctuation"])
}

#[test]
fn each_kind_of_source_is_written_as_qlot_writes_it() {
    let p = Project::new();
    let repository = Repository::new(&p.server, "acme/greeter");
    let commit = repository.commit(&greeter("git"));
    let asdf = Repository::new(&p.server, "asdf/asdf");
    asdf.commit(&Library::new("asdf", "", &[]));
    asdf.git(&["tag", "3.3.7"]);
    let archive = greeter("http").archive("top");
    p.server.serve("https://files.test/g.tgz", archive.clone());
    p.server.serve(
        "https://api.quickdocs.org/projects/up",
        r#"{"upstream_url": "https://git.test/acme/greeter"}"#,
    );
    p.server.publish_dist(
        "http://dist.ultralisp.org/ultralisp",
        "20231021",
        &[greeter("").in_project("Acme-greeter")],
    );
    p.server.publish_dist(
        "http://dist.test/house",
        "7",
        &[Library::new("lodger", "", &[])],
    );
    greeter("local").write_to(&p.path("../lib"));
    p.install(
        "dist http://dist.test/house.txt 7\nql steady\nultralisp Acme-greeter\nql-dist house lodger\nql up :upstream\n\
         http web https://files.test/g.tgz\ngit g https://git.test/acme/greeter.git :branch main\ngithub acme/greeter\n\
         local near ../lib\nasdf 3.3.7",
        &[],
    );
    let md5 = md5(&archive);
    let expected = format!(
        r#"{QUICKLISP_FORM}("house" .
 (:class qlot/source/dist:source-dist
  :initargs (:distribution "https://dist.test/house.txt" :%version "7")
  :version "7"))
("steady" .
 (:class qlot/source/ql:source-ql
  :initargs (:%version :latest)
  :version "ql-2023-06-18"))
("Acme-greeter" .
 (:class qlot/source/ultralisp:source-ultralisp
  :initargs (:%version :latest)
  :version "ultralisp-20231021"))
("lodger" .
 (:class qlot/source/ql-dist:source-ql-dist
  :initargs (:dist-name "house" :%version :latest)
  :version "ql-dist-7"
  :dist-name "house"
  :distinfo "https://dist.test/house/7/distinfo.txt"
  :distribution "https://dist.test/house.txt"))
("up" .
 (:class qlot/source/ql:source-ql-upstream
  :initargs nil
  :version "ql-upstream-{commit}"
  :remote-url "https://git.test/acme/greeter"))
("web" .
 (:class qlot/source/http:source-http
  :initargs (:url "https://files.test/g.tgz" :archive-md5 nil)
  :version "http-{md5}"))
("g" .
 (:class qlot/source/git:source-git
  :initargs (:remote-url "https://git.test/acme/greeter.git" :branch "main")
  :version "git-{commit}"))
("greeter" .
 (:class qlot/source/github:source-github
  :initargs (:repos "acme/greeter" :ref nil :branch nil :tag nil)
  :version "github-{commit}"))
("near" .
 (:class qlot/source/local:source-local
  :initargs (:path "../lib")))
("asdf" .
 (:class qlot/source/asdf:source-asdf
  :initargs (:version "3.3.7")
  :version "3.3.7"))
"#
    );
    assert_eq!(p.read("qlfile.lock"), expected);

    // Cold, warm and with no cache, every kind gives the same store, and the warm one needs no request.
    let stores = |project: &Project| crate::support::files_below(&project.path(".qlot/dists"));
    for (name, arguments) in [
        ("warm", "install"),
        ("uncached", "install --no-cache"),
        ("frozen", "install --frozen"),
        ("cold", "install"),
    ] {
        let other = if name == "cold" {
            p.cold_checkout(name)
        } else {
            p.checkout(name)
        };
        p.server.take_requests();
        other.qlot(arguments);
        let requests = p.server.take_requests();
        assert_eq!(
            requests.is_empty(),
            matches!(name, "warm" | "frozen"),
            "{name}: {requests:?}"
        );
        assert_eq!(other.pins(), p.pins(), "{name}");
        assert_eq!(
            stores(&other).keys().collect::<Vec<_>>(),
            stores(&p).keys().collect::<Vec<_>>(),
            "{name}"
        );
    }
}

#[test]
fn a_fresh_clone_gets_the_pinned_files_until_update() {
    for (line, then, now) in [
        ("", "quicklisp 2023-10-21", "quicklisp 2024-10-12"),
        ("ql greeter", "quicklisp 2023-10-21", "quicklisp 2024-10-12"),
        (GIT, "then", "now"),
        ("github acme/greeter", "then", "now"),
    ] {
        let p = Project::new();
        let repository = Repository::new(&p.server, "acme/greeter");
        repository.commit(&greeter("then"));
        p.install(line, &["greeter"]);
        repository.commit(&greeter("now"));
        p.time_passes();
        let clone = p.cold_checkout("clone");
        clone.qlot("install");
        assert_eq!(
            (clone.origin("greeter").as_str(), clone.pins()),
            (then, p.pins())
        );
        clone
            .qlot("update")
            .says(&["Moved quicklisp from 2023-10-21 to 2024-10-12"]);
        assert_eq!(clone.origin("greeter"), now);
    }
}

#[test]
fn a_pinned_date_need_not_be_a_dists() {
    let p = Project::new();
    p.publish_quicklisp(
        "2024-04-01",
        &[Library::new("early", "eve", &[]).dated("2024-03-31")],
    );
    p.install("ql early", &[]);
    assert!(p.read("qlfile.lock").contains("\"ql-2024-03-31\""));
    p.publish_quicklisp(Project::NOW, &[Library::new("early", "later", &[])]);
    p.qlot("update quicklisp");
    let clone = p.cold_checkout("clone");
    clone.remove("qlfile.sum");
    clone.qlot("install");
    assert_eq!(clone.origin("early"), "eve");
    p.server.take_requests();
    clone.checkout("warm").qlot("install");
    assert_eq!(p.server.take_requests(), [""; 0]);
}

#[test]
fn editing_a_line_moves_that_line_alone() {
    let p = Project::new();
    let repository = Repository::new(&p.server, "acme/greeter");
    for tag in ["v1", "v2"] {
        repository.commit(&greeter(tag));
        repository.git(&["tag", tag]);
        Library::new("near", tag, &[]).write_to(&p.path(format!("../{tag}")));
    }
    p.install(&format!("{GIT} :tag v1\nlocal near ../v1"), &[]);
    p.time_passes();
    p.install(&format!("{GIT} :tag v2\nlocal near ../v2"), &[]);
    assert_eq!(
        [
            p.origin("greeter"),
            p.origin("near"),
            p.origin("punctuation")
        ],
        ["v2", "v2", "quicklisp 2023-10-21"]
    );
}

#[test]
fn update_moves_only_what_is_named() {
    let p = Project::new();
    let repository = Repository::new(&p.server, "acme/greeter");
    repository.commit(&greeter("first"));
    p.install("github hello acme/greeter\nql steady\nql punctuation", &[]);
    p.time_passes();
    for arguments in [
        "hello",
        "acme/greeter",
        "--project hello",
        "--project steady,hello",
        "--project steady --project hello",
    ] {
        let commit = repository.commit(&greeter(arguments));
        p.qlot(&format!("update {arguments}"))
            .says(&[&format!("to github-{}", &commit[..12])]);
        assert!(
            p.read(p.release("hello").join("main.lisp"))
                .contains(arguments)
        );
        assert!(!p.read("qlfile.lock").contains(Project::NOW));
    }
    p.refuses("update --project=", &["no entry ``"]);
    p.refuses("update helo", &["no entry `helo`", "did you mean `hello`"]);
}

#[test]
fn a_library_without_a_line_cannot_be_moved_alone() {
    let p = Project::new();
    p.install("", &["greeter"]);
    p.refuses(
        "update punctuation",
        &["comes with the dist `quicklisp`", "qlot add punctuation"],
    );
}

#[test]
fn the_lower_line_wins_whatever_was_installed_before() {
    let p = Project::new();
    for name in ["one", "two", "three"] {
        p.server.serve(
            &format!("https://files.test/{name}.tgz"),
            greeter(name).archive("top"),
        );
    }
    let lines = |upper: &str, lower: &str| {
        format!(
            "http {upper} https://files.test/{upper}.tgz\nhttp {lower} https://files.test/{lower}.tgz"
        )
    };
    for (upper, lower) in [("one", "two"), ("three", "two"), ("two", "three")] {
        p.install(&lines(upper, lower), &["greeter"]);
        assert_eq!(
            [
                p.origin("greeter"),
                p.origin_with(Project::LOADER, "greeter")
            ],
            [lower; 2]
        );
    }
    p.install(
        "http greeter https://files.test/one.tgz\nql :all :latest",
        &["greeter"],
    )
    .says(&["is on a lower line", "qlfile:1"]);
    assert_eq!(p.origin("greeter"), "quicklisp 2023-10-21");
}

#[test]
fn old_locks_install_and_keep_their_spelling() {
    let p = Project::new();
    let repository = Repository::new(&p.server, "acme/greeter");
    repository.commit(&greeter("tagged"));
    repository.git(&["tag", "-a", "-m", "Annotated", "v1"]);
    let tag_object = repository.git(&["rev-parse", "v1"]);
    let lock = format!(
        "(\"greeter\" . (:class qlot.source.git:source-git :initargs (:project-name \"greeter\" :tag \"v1\"\n \
           :remote-url \"https://git.test/acme/greeter.git\") :version \"git-{tag_object}\" :ref \"v1\"))\n\
         (\"quicklisp\" . (:class qlot.source.ql:source-ql-all :initargs (:%version \"2023-06-18\") :version \"2023-06-18\"))\n\
         (\"steady\" . (:class qlot.source.ql:source-ql :initargs (:distribution \"http://x\" :%version :latest) :version \"ql-2023-10-21\"))\n"
    );
    p.write("qlfile.lock", &lock);
    let lines = format!("ql :all 2023-06-18\n{GIT} :tag v1\nql steady");
    p.install(&lines, &[]);
    assert_eq!(
        [
            p.origin("greeter"),
            p.origin("punctuation"),
            p.read("qlfile.lock")
        ],
        ["tagged", "quicklisp 2023-06-18", &lock]
    );
    p.qlot("outdated");
    p.install(&format!("{lines}\nql echo"), &[]);
    assert!(
        p.read("qlfile.lock")
            .contains("(:class qlot.source.ql:source-ql-all :initargs")
    );
}

#[test]
fn an_odd_pin_is_used_if_it_names_a_commit_and_explained_if_not() {
    let p = Project::new();
    let repository = Repository::new(&p.server, "acme/greeter");
    let commit = repository.commit(&greeter("then"));
    for (line, prefix) in [("github acme/greeter", "github"), (GIT, "git")] {
        p.install(line, &[]);
        let lock = p.read("qlfile.lock");
        for odd in ["NIL", "dc8a4585d7b9fe7b4c83a4bc2f338eab"] {
            p.write("qlfile.lock", lock.replace(&commit, odd));
            p.refuses("install", &[odd, "names no commit", "qlot update greeter"]);
        }
        p.write("qlfile.lock", lock.replace(&commit, "main"));
        p.qlot("install");
        assert!(
            p.read("qlfile.lock")
                .contains(&format!("\"{prefix}-main\""))
        );
    }
    // The sum file holds a branch's name to the commit that it had.
    repository.commit(&greeter("now"));
    let clone = p.cold_checkout("clone");
    clone.qlot("install");
    assert_eq!(clone.origin("greeter"), "then");
}

#[test]
fn a_pinned_asdf_installs_once_and_follows_its_line() {
    let p = Project::new();
    let asdf = Repository::new(&p.server, "asdf/asdf");
    for version in ["3.3.7", "3.3.8"] {
        asdf.commit(
            &Library::new("asdf", version, &[]).file("test/steady.asd", "(defsystem :steady)"),
        );
        asdf.git(&["tag", version]);
    }
    p.install("asdf 3.3.7", &["steady"]);
    assert_eq!(p.installed(), ["asdf", "steady"]);
    p.server.take_requests();
    p.qlot("install").says(&["up to date"]);
    assert_eq!(p.server.take_requests(), [""; 0]);
    p.install("asdf 3.3.8", &[]);
    assert!(
        p.read(".qlot/local-projects/asdf/main.lisp")
            .contains("3.3.8")
    );
    p.qlot("bundle");
    assert_eq!(
        p.read(".bundle-libs/system-index.txt"),
        "local-projects/asdf/asdf.asd\n"
    );
    p.install("", &[]);
    assert!(
        p.path(".qlot/local-projects/asdf")
            .symlink_metadata()
            .is_err()
    );
    p.declare("asdf 9", &[])
        .refuses("install", &["qlfile:1", "no tag `9`"]);
}

#[test]
fn locked_fails_instead_of_changing_the_lock() {
    let p = Project::new();
    p.declare("ql steady", &[])
        .refuses("install --locked", &["there is no `qlfile.lock`"]);
    p.qlot("install");
    let clone = p.cold_checkout("clone");
    clone.remove("qlfile.sum");
    clone.qlot("install --locked");
    assert_eq!(clone.pins(), p.pins());
    p.time_passes();
    p.refuses("update --locked", &["`quicklisp`", "--locked"]);
    p.declare("ql steady\nql echo", &[])
        .refuses("install --locked", &["`echo`", "qlfile:2"]);
    p.declare("", &[])
        .with("QLOT_LOCKED", "1")
        .refuses("install", &["`steady`"]);
    p.with("QLOT_LOCKED", "0").qlot("install");
}

#[test]
fn frozen_goes_by_the_lock_and_writes_nothing() {
    let p = Project::new();
    p.install("ql greeter 2023-06-18", &[]);
    let clone = p.cold_checkout("clone");
    clone.remove("qlfile.sum");
    let before = clone.declare("ql no-such-project", &[]).pins();
    clone.with("QLOT_FROZEN", "true").qlot("install");
    assert_eq!(
        (
            clone.with("QLOT_FROZEN", "true").origin("greeter").as_str(),
            clone.pins()
        ),
        ("quicklisp 2023-06-18", before)
    );
    clone.refuses("update --frozen", &["frozen"]);
    clone.remove("qlfile");
    clone.qlot("install --frozen");
    clone.refuses("install", &["no qlfile", "--frozen"]);
}
