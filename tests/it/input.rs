//! The project's files as people write and save them.

use crate::support::Project;

type Saving = fn(&str) -> Vec<u8>;

const WAYS_TO_SAVE: [Saving; 7] = [
    |text| format!("\u{feff}{text}").into(),
    |text| {
        "\u{feff}"
            .encode_utf16()
            .chain(text.replace('\n', "\r\n").encode_utf16())
            .flat_map(u16::to_le_bytes)
            .collect()
    },
    |text| {
        format!("\u{feff}{text}")
            .encode_utf16()
            .flat_map(u16::to_be_bytes)
            .collect()
    },
    |text| text.chars().map(|c| u8::try_from(c).unwrap()).collect(),
    |text| text.replace('\n', "\r\n").into(),
    |text| text.replace('\n', "\r").into(),
    |text| {
        text.replace(" = ", "\u{a0}=\t")
            .replace("ql ", "ql\u{a0}\t")
            .replace("\n ", "\n\u{a0}")
            .into()
    },
];

#[test]
fn however_a_file_is_saved_it_means_the_same_and_edits_keep_its_form() {
    let p = Project::new();
    p.write("qlot.toml", "# café\nbundle-dir = \"out\"\n");
    p.install("# café\nql greeter 2023-06-18", &[]);
    p.time_passes();
    for (number, save) in WAYS_TO_SAVE.iter().enumerate() {
        let other = p.checkout(&number.to_string());
        let names = ["qlfile", "qlfile.lock", "qlfile.sum", "qlot.toml"];
        names
            .iter()
            .for_each(|name| other.write(name, save(&p.read(name))));
        let bytes = |name: &str| std::fs::read(other.path(name)).unwrap();
        other.qlot("bundle --locked --offline");
        assert!(
            other.path("out").exists() && other.release("greeter").ends_with("greeter-20230618"),
            "{number}"
        );
        other.qlot("add steady");
        other.qlot("remove steady");
        assert_eq!(bytes("qlfile"), save(&p.read("qlfile")), "{number}");
        if number < 6 {
            assert_eq!(
                [bytes("qlfile.lock"), bytes("qlfile.sum")],
                ["qlfile.lock", "qlfile.sum"].map(|name| save(&p.read(name))),
                "{number}"
            );
        }
    }
}

#[test]
fn utf_16_with_no_mark_is_named_and_left_alone() {
    let p = Project::new();
    let bytes: Vec<_> = "ql greeter\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    p.write("qlfile", &bytes);
    p.refuses("add steady", &["qlfile", "UTF-16", "save it as UTF-8"]);
    assert_eq!(std::fs::read(p.path("qlfile")).unwrap(), bytes);
}

#[test]
fn a_mistake_is_shown_with_its_line_and_the_next_step() {
    let p = Project::new();
    for (line, words) in [
        ("gti x https://git.test/x", "did you mean `git`?"),
        ("gh acme/x", "did you mean `github`?"),
        ("ul x", "did you mean `ultralisp`?"),
        (
            "git x https://git.test/x :brnach main",
            "did you mean `:branch`?",
        ),
        (
            "git x https://git.test/x --branch main",
            "did you mean `:branch`?",
        ),
        ("git x https://git.test/x :branch a :tag b", "cannot follow"),
        ("git x https://git.test/x :tag", "the line ends"),
        ("git https://git.test/x", "a name should come before"),
        ("git x/test https://git.test/x", "must not hold a `/`"),
        ("git ../up https://git.test/x", "must not begin"),
        ("github acme", "OWNER/REPO"),
        ("github acme/..", "OWNER/REPO"),
        ("http x files.test/x.tgz", "not an HTTP URL"),
        ("http x https://files.test/x.tgz 12", "not an MD5"),
        ("ql greeter latest", "did you mean `:latest`?"),
        (
            "ql greeter 2023-07-01",
            "such as `2023-06-18` or `2023-10-21`",
        ),
        ("ql steady 2023-06-18", "already named at qlfile:1"),
    ] {
        p.declare(&format!("ql steady\n{line}"), &[])
            .refuses("install", &["qlfile:2", line, words]);
    }
}

#[test]
fn a_backslash_keeps_a_comment_character() {
    let p = Project::new();
    crate::support::Library::new("near", "hash", &[]).write_to(&p.path("../c#lib"));
    p.install("LOCAL near ../c\\#lib; comment", &[]);
    assert!(p.read("qlfile.lock").contains(r#"(:path "../c\\#lib")"#));
    p.qlot("install --locked");
    assert_eq!(p.origin_with(Project::LOADER, "near"), "hash");
}

#[test]
fn damaged_files_are_named_with_their_line() {
    let p = Project::new();
    p.install("", &["steady"]);
    p.write("qlot.toml", "");
    for (number, (name, content, words)) in [
        (
            "qlfile",
            "\n<<<<<<< HEAD\nql a\n=======\n>>>>>>> other\n",
            "conflict",
        ),
        ("qlfile.lock", "\n<<<<<<< HEAD\n", "conflict"),
        ("qlfile.sum", "\n<<<<<<< HEAD\n", "conflict"),
        ("qlot.toml", "\n<<<<<<< HEAD\n", "conflict"),
        ("qlfile.lock", "\n(\"quicklisp\" . (:class", "never closed"),
        ("qlfile.lock", "\n#.(run-something)", "expected a list"),
        (
            "qlfile.lock",
            &format!("\n{}", "(".repeat(200_000)),
            "limit",
        ),
        ("qlfile.sum", "version = 1\nentries = 3", "expected a map"),
        (
            "qlot.toml",
            &format!("\na = {}", "[".repeat(100_000)),
            "limit",
        ),
        (
            "qlot.toml",
            "\nlink_mod = \"copy\"",
            "did you mean `link-mode`?",
        ),
        ("qlot.toml", "\nlink-mode = \"hard\"", "`copy` or `shared`"),
    ]
    .into_iter()
    .enumerate()
    {
        let other = p.checkout(&number.to_string());
        other.write(name, content);
        other.refuses("install", &[&format!("{name}:2"), words]);
    }
}

#[test]
fn a_file_past_the_size_limit_is_refused_until_that_is_raised() {
    let p = Project::new();
    p.write("qlfile", "# comment\n".repeat(420_000));
    p.refuses(
        "install",
        &["qlfile", "limit of 4 MiB", "QLOT_MAX_FILE_SIZE"],
    );
    p.with("QLOT_MAX_FILE_SIZE", "lots")
        .refuses("install", &["QLOT_MAX_FILE_SIZE", "lots"]);
    p.with("QLOT_MAX_FILE_SIZE", "5M").qlot("list");
    p.declare("", &["steady"])
        .write("deep.asd", "(".repeat(100_000));
    p.write("wide.asd", "(defsystem wide)\n".repeat(5001));
    p.qlot("install")
        .says(&["deep.asd:1", "wide.asd:5001", "limit"]);
}

#[test]
fn a_huge_system_file_keeps_its_dependencies_or_says_that_it_does_not() {
    let p = Project::new();
    p.declare("", &[]);
    let (files, words) = ("(:file f) ".repeat(60_000), "word ".repeat(60_000));
    let system = |options: &str| p.write("app.asd", format!("(defsystem app {options})"));
    system(&format!(
        ":description \"{words}\" :components ({files}) :depends-on (steady)"
    ));
    p.qlot("install").is_silent_on("warning");
    assert_eq!(p.installed(), ["steady"]);
    assert!(p.read(".qlot/dists/.state/installed.json").len() < 20_000);

    system(&format!(":depends-on ({})", "steady ".repeat(120_000)));
    p.qlot("install")
        .says(&["app.asd", "too large to read whole"]);
    system(&format!(":depends-on ({})", "steady ".repeat(20_001)));
    p.qlot("install").says(&["app.asd", "20000 dependencies"]);
}

#[test]
fn no_text_from_outside_becomes_a_terminal_escape() {
    let p = Project::new();
    let rude = crate::support::Library::new("rude", "", &["\u{9b}31m"]).file(
        "rude.asd",
        "(defsystem rude :license \"\x1b[2J\" :depends-on (\"\x1b]0;x\x07\"))",
    );
    p.publish_quicklisp(Project::NOW, &[rude]);
    p.declare("", &["rude"]);
    for arguments in [
        "install",
        "licenses",
        "tree",
        "tree --format dot",
        "sbom",
        "search rude",
        "licenses --color always",
    ] {
        p.qlot(arguments)
            .is_silent_on("\x1b[2J")
            .is_silent_on("\x1b]")
            .is_silent_on("\u{9b}");
    }
    p.declare("ql \x1b[31mred", &[])
        .refuses("install", &["control character"])
        .is_silent_on("\x1b");
}

#[test]
fn a_folders_name_stays_text() {
    let p = Project::new();
    p.declare("", &["greeter"]);
    let names: &[&str] = match cfg!(windows) {
        true => &["my app é $(x) 'y' #.(z) [1];"],
        false => &[
            "my \"app\" é $(x) 'y' #.(z)",
            "a:b",
            "wild[1]*?",
            "back\\slash",
        ],
    };
    for name in names {
        let odd = p.checkout(name);
        odd.qlot("bundle");
        assert_eq!(
            [
                odd.origin("greeter"),
                odd.origin_with(Project::LOADER, "greeter")
            ],
            ["quicklisp 2023-10-21"; 2],
            "{name}"
        );
        assert_eq!(
            odd.eval(&["(ql:quickload '(:app :steady))", "(steady:origin)"]),
            "quicklisp",
            "{name}"
        );
        let bundled = Project::lisp_loading(".bundle-libs/setup.lisp");
        assert_eq!(
            odd.origin_with(&bundled, "greeter"),
            "quicklisp 2023-10-21",
            "{name}"
        );
    }
}

#[test]
#[cfg_attr(windows, ignore = "shared mode takes links")]
fn flags_outrank_variables_which_outrank_the_projects_file_and_then_the_users() {
    let p = Project::new();
    let is_shared = |project: &Project, arguments: &str| {
        project.qlot(arguments);
        p.release("steady").is_symlink()
    };
    p.declare("", &["steady"])
        .write("../home/.config/qlot/qlot.toml", "link-mode = \"shared\"");
    assert!(is_shared(&p, "install"));
    p.write("qlot.toml", "link-mode = \"copy\"");
    assert!(!is_shared(&p, "install"));
    let with_variable = p.with("QLOT_LINK_MODE", "shared");
    assert!(is_shared(&with_variable, "install"));
    assert!(!is_shared(&with_variable, "install --link-mode copy"));
    p.with("QLOT_LINK_MODE", "hard")
        .refuses("install", &["QLOT_LINK_MODE", "hard"]);
}

#[test]
fn of_many_mistakes_the_first_is_reported_and_warnings_have_an_end() {
    let p = Project::new();
    let names: Vec<_> = (0..60).map(|n| format!("absent{n}")).collect();
    p.declare(&format!("ql {}", names.join("\nql ")), &[])
        .refuses("install", &["`absent0`", "qlfile:1\n"]);
    let outcome = p.install("", &names.iter().map(String::as_str).collect::<Vec<_>>());
    assert_eq!(
        outcome
            .says(&["10 more systems"])
            .stderr
            .matches("warning")
            .count(),
        51
    );
}
