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
fn a_linked_qlfile_stays_a_link_and_a_lock_link_leads_nowhere_else() {
    let p = Project::new();
    p.write("../common/qlfile", "");
    p.write("../home/.profile", "");
    std::os::unix::fs::symlink("../common/qlfile", p.path("qlfile")).unwrap();
    std::os::unix::fs::symlink("../home/.profile", p.path("qlfile.lock")).unwrap();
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
