//! What a command sees under `qlot exec`.

use crate::support::{Library, Project, slashed};

#[test]
#[cfg_attr(windows, ignore = "it needs a Unix shell")]
fn arguments_folder_status_and_signals_pass_through() {
    let p = Project::new();
    p.install("", &[]);
    let script = "pwd; echo \"$1\"; echo \"$QUICKLISP_HOME\"; echo \"$PATH\"; exit 7";
    let outcome = p
        .within("src")
        .attempt(&["exec", "sh", "-c", script, "sh", "--help  me"]);
    let (dir, home, path) = (
        p.dir.display(),
        p.home.display(),
        std::env::var("PATH").unwrap(),
    );
    assert_eq!(
        outcome.stdout,
        format!(
            "{dir}/src\n--help  me\n{dir}/.qlot/\n{dir}/.qlot/bin:{dir}/.qlot/loader:{path}:{home}/.roswell/bin\n"
        )
    );
    assert_eq!((outcome.code, outcome.stderr.as_str()), (Some(7), ""));
    assert_eq!(
        p.qlot("exec --quiet -- printf %s, --json -- -q").stdout,
        "--json,--,-q,"
    );
    assert_eq!(
        p.command(&p.binary)
            .args(["exec", "sh", "-c", "kill -PIPE $$"])
            .status()
            .unwrap()
            .to_string(),
        "signal: 13 (SIGPIPE)"
    );
}

#[test]
fn it_stops_without_a_project_and_asks_no_server_when_there_is_nothing_to_do() {
    let p = Project::new();
    p.refuses("exec true", &["qlot install"]);
    p.declare("", &["steady"]);
    assert_eq!(p.attempt(&["exec"]).code, Some(2));
    p.qlot("install");
    p.server.take_requests();
    p.refuses("exec no-such-program", &["no-such-program"]);
    let outcome = p.declare("# only a comment", &[]).qlot("exec true");
    assert_eq!(outcome.stderr, "");
    p.declare("nonsense", &[])
        .refuses("exec true", &["qlfile:1"]);
    assert_eq!(p.server.take_requests(), [""; 0]);
}

#[test]
fn other_libraries_stay_hidden_unless_the_user_names_them() {
    let p = Project::new();
    Library::new("greeter", "working copy", &[]).write_to(&p.home.join("common-lisp/greeter"));
    Library::new("decoy", "", &[]).write_to(&p.home.join("common-lisp/decoy"));
    Library::new("mine", "local-projects", &[]).write_to(&p.path(".qlot/local-projects/mine"));
    p.install("", &["greeter", "mine"]).is_silent_on("warning");
    let tree = slashed(p.home.join("common-lisp"));
    for command in [Project::LOADER, Project::PLAIN_ASDF] {
        assert_eq!(
            [
                p.origin_with(command, "greeter"),
                p.origin_with(command, "mine")
            ],
            ["quicklisp 2023-10-21", "local-projects"]
        );
        let inheriting = p.with(
            "CL_SOURCE_REGISTRY",
            std::env::join_paths([p.path("absent/"), "".into()]).unwrap(),
        );
        assert_eq!(
            inheriting.eval_with(
                command,
                &["(require :asdf)", "(asdf:find-system :decoy nil)"]
            ),
            "NIL"
        );
        for value in [
            format!("{tree}//"),
            format!("(:source-registry (:tree #p\"{tree}/\") :inherit-configuration)"),
        ] {
            assert_eq!(
                p.with("CL_SOURCE_REGISTRY", value)
                    .origin_with(command, "greeter"),
                "working copy"
            );
        }
    }
}

#[test]
#[cfg_attr(windows, ignore = "it needs a Unix shell")]
fn an_exec_inside_another_projects_sees_none_of_that_project() {
    let p = Project::new();
    let inner = p.checkout("inner");
    p.install("", &["greeter"]);
    inner.install("", &["steady"]);
    let nested = [
        "exec",
        p.binary.to_str().unwrap(),
        "--dir",
        "../inner",
        "exec",
        "sh",
        "-c",
        "echo \"$CL_SOURCE_REGISTRY $PATH\"",
    ];
    let seen = p
        .with("CL_SOURCE_REGISTRY", "/mine//")
        .attempt(&nested)
        .stdout;
    assert!(
        seen.starts_with(&format!("{}/:/mine//:", inner.dir.display())) && !seen.contains("/app/"),
        "{seen}"
    );
}

#[test]
fn a_registry_too_long_for_the_environment_goes_through_a_file() {
    let p = Project::new();
    let wide = (0..300).fold(Library::new("wide", "wide", &[]), |library, n| {
        library.file(&format!("{n}{}/s{n}.asd", "x".repeat(150)), "")
    });
    p.server
        .serve("https://files.test/wide.tgz", wide.archive("top"));
    p.install("http wide https://files.test/wide.tgz", &[]);
    assert!(p.seen_variable("CL_SOURCE_REGISTRY").contains(":include"));
    assert_eq!(
        [p.origin("wide"), p.origin_with(Project::LOADER, "wide")],
        ["wide"; 2]
    );
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL, and Wine has none")]
fn sbcl_takes_every_runtime_option_and_scripts() {
    let p = Project::new();
    p.install("", &["steady"]);
    p.write(
        "script.lisp",
        "(ql:quickload :steady :silent t)\n(format t \"~A ~A\" (steady:origin) (first (last sb-ext:*posix-argv*)))",
    );
    for options in [
        "--script",
        "--dynamic-space-size 512 --control-stack-size 4 --tls-limit 4096 --script",
        "--noinform --disable-ldb --lose-on-corruption --merge-core-pages --end-runtime-options --script",
        "--noinform --no-merge-core-pages --no-userinit --script",
    ] {
        assert_eq!(
            p.qlot(&format!("exec sbcl {options} script.lisp word"))
                .stdout,
            "quicklisp word",
            "{options}"
        );
    }
    assert!(p.qlot("exec sbcl --version").stdout.starts_with("SBCL"));
}

#[test]
#[cfg_attr(windows, ignore = "it needs a Unix shell")]
fn each_lisp_gets_its_own_option_and_run_prefers_roswell() {
    let p = Project::new();
    p.install("", &[]);
    let setup = p.path(".qlot/setup.lisp").display().to_string();
    for (program, arguments, expected) in [
        ("ccl", "exec ccl -n", "--load SETUP -n"),
        ("lx86cl64", "exec lx86cl64 -n", "--load SETUP -n"),
        ("armcl", "exec armcl -n", "--load SETUP -n"),
        ("abcl", "exec abcl", "--load SETUP"),
        ("clasp", "exec clasp", "--load SETUP"),
        ("clisp", "exec clisp -q", "-i SETUP -q"),
        (
            "alisp",
            "exec alisp +B -I image -e x",
            "+B -I image -L SETUP -e x",
        ),
        ("sbcl", "run --eval x", "--load SETUP --eval x"),
        ("ros", "run --eval x", "run --eval x"),
    ] {
        let stubbed = p
            .with_program(program, "echo \"$@\"")
            .with("PATH", p.home.join("bin"));
        assert_eq!(
            stubbed.qlot(arguments).stdout.trim(),
            expected.replace("SETUP", &setup)
        );
    }
}

#[test]
#[cfg_attr(windows, ignore = "it needs a Unix shell")]
fn an_entrys_roswell_scripts_get_launchers_that_survive_a_move() {
    let p = Project::new();
    let tool = Library::new("tool", "", &[]).file(
        "roswell/it's.ros",
        "echo \"$QUICKLISP_HOME\" \"$@\"\nexit\n(lisp)",
    );
    p.server
        .serve("https://files.test/tool.tgz", tool.archive("top"));
    p.install("http tool https://files.test/tool.tgz", &[]);
    p.write(".qlot/bin/mine", "installed by Roswell");
    p.run("cp", &["-r", ".", "../moved here"]);
    let moved = p.dir.with_file_name("moved here");
    assert_eq!(
        p.run(moved.join(".qlot/bin/it's"), &["a  b"]).stdout,
        format!("{}/.qlot/ a  b\n", moved.display())
    );
    p.install("", &[]);
    assert_eq!(
        crate::support::files_below(&p.path(".qlot/bin"))
            .into_keys()
            .collect::<Vec<_>>(),
        [std::path::Path::new("mine")]
    );
}

#[test]
#[cfg_attr(windows, ignore = "it needs a Unix shell")]
fn a_local_sources_scripts_get_launchers_too() {
    let p = Project::new();
    Library::new("tool", "", &[]).write_to(&p.home.join("tool"));
    for (number, path) in [
        "../home/tool",
        "~/tool",
        p.home.join("tool").to_str().unwrap(),
    ]
    .iter()
    .enumerate()
    {
        p.install(&format!("local tool {path}"), &[]);
        p.write(
            p.home.join(format!("tool/roswell/script{number}.ros")),
            "echo ran",
        );
        p.qlot("install");
        assert_eq!(
            p.qlot(&format!("exec script{number}")).stdout,
            "ran\n",
            "{path}"
        );
    }
}
