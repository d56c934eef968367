//! Asks a Lisp what it sees in a scratch project.

use std::path::PathBuf;

use super::project::Project;

impl Project {
    /// Evaluates `forms` in turn with the Lisp that `command` starts, and returns the last one's printed value.
    #[track_caller]
    pub fn eval_with(&self, command: &[&str], forms: &[&str]) -> String {
        let (last, others) = forms.split_last().unwrap();
        let last = format!("(let ((*print-pretty* nil)) (format t \"~&BEGIN~AEND~%\" {last}))");
        let forms = others.iter().copied().chain([&*last, "(cl-user::quit)"]);
        let script = self.home.join("forms.lisp");
        let mut arguments = command[1..].to_vec();
        if cfg!(windows) {
            // A batch file cannot be given a line break.
            std::fs::write(&script, forms.collect::<Vec<_>>().join("\n")).unwrap();
            arguments.extend(["--load", script.to_str().unwrap()]);
        } else {
            arguments.extend(forms.flat_map(|form| ["--eval", form]));
        }
        let outcome = if command[0] == "qlot" {
            self.attempt(&arguments)
        } else {
            self.run(command[0], &arguments)
        };
        let value = outcome
            .stdout
            .rsplit_once("\nBEGIN")
            .map(|(_, rest)| rest)
            .or(outcome.stdout.strip_prefix("BEGIN"));
        let value = value
            .and_then(|rest| rest.rsplit_once("END"))
            .filter(|_| outcome.code == Some(0));
        value
            .unwrap_or_else(|| panic!("{command:?} failed:\n{}{}", outcome.stdout, outcome.stderr))
            .0
            .to_owned()
    }

    #[track_caller]
    pub fn eval(&self, forms: &[&str]) -> String {
        self.eval_with(Self::LOADER, forms)
    }

    #[cfg(unix)]
    pub const LOADER: &[&str] = &["qlot", "exec", "sbcl", "--noinform", "--non-interactive"];
    /// Without the store's two folders on `PATH`, only the environment reaches the Lisp.
    #[cfg(unix)]
    pub const PLAIN_ASDF: &[&str] = &[
        "qlot",
        "exec",
        "sh",
        "-c",
        r#"PATH=${PATH#*:*:} exec "$0" "$@""#,
        "sbcl",
        "--noinform",
        "--non-interactive",
    ];
    #[cfg(windows)]
    pub const LOADER: &[&str] = &["qlot", "exec", "abcl", "--noinform", "--batch"];
    #[cfg(windows)]
    pub const PLAIN_ASDF: &[&str] = &["qlot", "exec", "cmd", "/c", "abcl", "--noinform", "--batch"];

    /// SBCL with the store's loader, and nothing of `qlot exec`.
    pub const WITHOUT_EXEC: &[&str] = &[
        "sbcl",
        "--noinform",
        "--non-interactive",
        "--load",
        ".qlot/setup.lisp",
    ];

    /// The tests' Lisp with no qlot around it, loading `file` first.
    pub fn lisp_loading(file: &str) -> Vec<&str> {
        let lisp: &[&str] = match cfg!(windows) {
            true => &["cmd", "/c", "abcl", "--noinform", "--batch"],
            false => &["sbcl", "--noinform", "--non-interactive"],
        };
        [lisp, &["--load", file]].concat()
    }

    /// Which copy of a library ASDF loads. ASDF never downloads, so it must be installed.
    #[track_caller]
    pub fn origin_with(&self, command: &[&str], system: &str) -> String {
        self.eval_with(
            command,
            &[
                "(require :asdf)",
                &format!("(asdf:load-system {system:?})"),
                &format!("({system}:origin)"),
            ],
        )
    }

    #[track_caller]
    pub fn origin(&self, system: &str) -> String {
        let written = cfg!(windows).then(|| self.origin_as_written(system));
        match written.flatten() {
            Some(origin) => origin,
            None => self.origin_with(Self::PLAIN_ASDF, system),
        }
    }

    /// Read from the first folder of the registry that has the system, as ABCL takes ten seconds to start under Wine.
    /// `None` if only a Lisp can tell.
    fn origin_as_written(&self, system: &str) -> Option<String> {
        let registry = self.seen_variable("CL_SOURCE_REGISTRY");
        let has_system = |folder: &PathBuf| folder.join(format!("{system}.asd")).exists();
        let folder = std::env::split_paths(&registry).find(has_system)?;
        let source = std::fs::read_to_string(folder.join("main.lisp")).ok()?;
        let (_, body) = source.split_once("(defmacro origin () \"")?;
        Some(body.strip_suffix("\")\n")?.to_owned())
    }

    /// Its value under `qlot exec`.
    #[track_caller]
    pub fn seen_variable(&self, name: &str) -> String {
        let listing = self.qlot(if cfg!(windows) {
            "exec cmd /c set"
        } else {
            "exec env"
        });
        let mut variables = listing
            .stdout
            .lines()
            .filter_map(|line| line.split_once('='));
        variables
            .find(|(found, _)| *found == name)
            .unwrap()
            .1
            .to_owned()
    }
}
