//! `init`, `add` and `remove`, and where a project's root is.

use crate::support::{Library, Project, Repository};

#[test]
fn init_ignores_the_store_once_and_keeps_a_qlfile() {
    let p = Project::new();
    p.qlot("init");
    assert_eq!(
        (p.read("qlfile").as_str(), p.path(".gitignore").exists()),
        ("", false)
    );
    p.run("git", &["init", "-q"]);
    p.write(".gitignore", "*.fasl\r\ntmp");
    p.write("qlfile", "ql steady\n");
    p.qlot("init --dist ultralisp");
    p.qlot("init --dist ultralisp");
    assert_eq!(
        [p.read(".gitignore"), p.read("qlfile")],
        [
            "*.fasl\r\ntmp\r\n/.qlot/\r\n",
            "ql steady\ndist https://dist.ultralisp.org/\n"
        ]
    );
    p.refuses("init --dist nonsense", &["nonsense"]);
}

#[test]
fn add_and_remove_keep_every_other_byte() {
    let p = Project::new();
    let repository = Repository::new(&p.server, "acme/greeter");
    repository.commit(&Library::new("greeter", "github", &[]));
    p.write("qlfile", "# Keep me\n  ql greeter   ; why\n\nql  steady");
    p.qlot("add acme/greeter --branch main").says(&["Replaced"]);
    p.qlot("add echo --latest")
        .says(&["Added `ql echo :latest`", "+ echo"]);
    assert_eq!(
        p.read("qlfile"),
        "# Keep me\n  github acme/greeter :branch main   ; why\n\nql  steady\nql echo :latest\n"
    );
    assert_eq!(p.origin("greeter"), "github");
    p.qlot("remove acme/greeter echo")
        .says(&["- greeter", "- punctuation"]);
    assert_eq!(
        (p.read("qlfile").as_str(), p.installed()),
        ("# Keep me\n\nql  steady\n", vec!["steady".to_owned()])
    );
    assert!(!(p.read("qlfile.lock") + &p.read("qlfile.sum")).contains("greeter"));
}

#[test]
fn a_failed_edit_changes_nothing() {
    let p = Project::new();
    p.refuses("add greetr", &["did you mean `greeter`?"]);
    p.install("ql steady", &[]);
    p.refuses("add acme/absent", &["acme/absent"]);
    p.refuses("add git lonely", &["a URL"]);
    p.refuses("add steady\nql\techo", &["white space"]);
    p.refuses("remove steady nosuch", &["no entry `nosuch`"]);
    p.refuses("remove quicklisp", &["no entry `quicklisp`"]);
}

#[test]
fn no_install_only_edits_the_qlfile() {
    let p = Project::new();
    p.qlot("add --no-install git x https://git.test/x#y --ref abc123");
    p.qlot("add ql :all 2023-06-18 --no-install");
    p.qlot("add y --upstream --no-install");
    p.qlot("remove --no-install y");
    assert_eq!(
        p.read("qlfile"),
        "git x https://git.test/x\\#y :ref abc123\nql :all 2023-06-18\n"
    );
    assert_eq!(
        (
            p.dir.read_dir().unwrap().count(),
            p.server.take_requests().len()
        ),
        (1, 0)
    );
}

#[test]
fn a_dist_is_replaced_and_removed_by_the_name_it_gives_itself() {
    let p = Project::new();
    p.server.publish_dist("http://dist.test/house", "1", &[]);
    p.qlot("add dist http://dist.test/house.txt");
    p.qlot("add dist https://dist.test/house.txt 1");
    assert_eq!(p.read("qlfile"), "dist https://dist.test/house.txt 1\n");
    p.remove("qlfile.lock");
    p.qlot("remove house");
    assert_eq!(p.read("qlfile"), "");
}

#[test]
#[cfg_attr(windows, ignore = "it makes links, which Wine does not have")]
fn a_linked_qlfile_stays_a_link_and_a_lock_link_leads_nowhere_else() {
    let p = Project::new();
    p.write("../common/qlfile", "");
    p.write("../home/.profile", "");
    crate::support::symlink("../common/qlfile", p.path("qlfile")).unwrap();
    crate::support::symlink("../home/.profile", p.path("qlfile.lock")).unwrap();
    p.qlot("add steady");
    assert_eq!(
        [p.read("../common/qlfile"), p.read("../home/.profile")],
        ["ql steady\n", ""]
    );
}

#[test]
fn the_root_is_the_nearest_qlfile_but_not_beyond_a_repository() {
    let p = Project::new();
    p.declare("ql steady", &[]);
    p.within("src/deep").qlot("install");
    p.within("../home").qlot("install ../app/qlfile");
    p.within("../home").qlot("--dir ../app/src check");
    p.write("vendor/other/.git/HEAD", "");
    let nested = p.within("vendor/other/src");
    nested.refuses("list", &["no qlfile", "qlot init"]);
    nested.qlot("install");
    assert_eq!(p.read("vendor/other/qlfile"), "");
    p.refuses("install alexandria", &["qlot add alexandria"]);
}

#[test]
fn add_takes_pages_urls_paths_several_names_and_a_systems_name() {
    use crate::support::{Library, Repository};
    let p = Project::new();
    p.publish_quicklisp(
        Project::NOW,
        &[Library::new("inner", "", &[]).in_project("cl-outer")],
    );
    for name in ["page", "cloned"] {
        Repository::new(&p.server, &format!("acme/{name}")).commit(&Library::new(name, "", &[]));
    }
    p.server.serve(
        "https://files.test/packed-1.0.tar.gz",
        Library::new("packed", "", &[]).archive("top"),
    );
    Library::new("near", "", &[]).write_to(&p.path("../near"));
    p.write("qlfile", "");
    let urls = "https://github.com/acme/page/tree/main https://github.com/acme/cloned.git https://files.test/packed-1.0.tar.gz";
    let outcome = p.within("src").qlot(&format!(
        "add steady 2023-06-18 inner cl-outer ../../near/near.asd {urls}"
    ));
    let lines = [
        "ql steady 2023-06-18",
        "ql cl-outer",
        "local near ../near",
        "github acme/page :branch main",
        "git cloned https://github.com/acme/cloned.git",
        "http packed https://files.test/packed-1.0.tar.gz",
    ];
    assert_eq!(p.read("qlfile").lines().collect::<Vec<_>>(), lines);
    outcome.says(&lines).is_silent_on("Replaced");
    p.refuses("add echo nowhere", &["no project `nowhere`"]);
    p.refuses("add ../absent", &["no folder `../absent`"]);
    p.refuses("add .", &["the project itself"]);
    p.refuses("add acme/page acme/cloned --tag v1", &["not clear which"]);
    assert_eq!(
        p.attempt(&["uninstall", "steady"]).says(&["'remove'"]).code,
        Some(2)
    );
}

#[test]
fn a_first_install_says_where_it_made_a_qlfile() {
    let p = Project::new();
    p.write(".git/HEAD", "");
    p.within("lisp")
        .qlot("install")
        .says(&[&format!("Created `{}`", p.path("qlfile").display())]);
}

#[test]
fn add_can_edit_a_system_too_and_otherwise_says_that_none_needs_the_library() {
    let p = Project::new();
    let asd = |needs| {
        format!(
            ";;; Ours\r\n(defsystem \"app\")\r\n(defsystem \"app/tests\"\r\n  :depends-on ({needs}))\r\n"
        )
    };
    p.write("qlfile", "");
    p.write("app.asd", asd(":app"));
    p.qlot("add steady")
        .says(&["hint: no system needs `steady`", "`--to app`"]);
    let library = crate::support::Library::new("inner", "", &["echo"]);
    crate::support::Repository::new(&p.server, "acme/cl-inner").commit(&library);
    p.qlot("add --to app/tests acme/cl-inner steady")
        .is_silent_on("hint");
    assert_eq!(p.read("app.asd"), asd(":app :inner :steady"));
    p.qlot("check");
    p.qlot("add echo").is_silent_on("hint");
    p.refuses("add --to app/test greeter", &["`app/tests`"]);
    p.refuses("add --to app no-such-library", &["no-such-library"]);
    p.write("app.asd", "(defsystem \"app\"\n :depends-on #.(list))");
    p.refuses("add --to app greeter", &["app.asd:2", "not a plain list"]);
}
