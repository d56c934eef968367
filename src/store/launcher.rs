//! The files in the store's `bin/`, each of which runs a library's script.

use crate::base::names::Rules;
use crate::loader::entry_points::LAUNCH_FORMS;

pub const MARK: &str = "Written by qlot, and replaced by the next install.";

pub struct Script<'a> {
    /// With slashes. Relative to the store, absolute, or beginning with `~/`.
    pub path: &'a str,
    pub is_executable: bool,
}

impl Script<'_> {
    /// Names and texts. Windows gets one for `cmd` and PowerShell besides that for a shell such as Git's.
    pub fn launchers(&self, name: &str, rules: Rules) -> Vec<(String, String)> {
        let mut launchers = vec![(name.to_owned(), self.for_shell(rules))];
        if rules == Rules::Windows {
            launchers.push((format!("{name}.cmd"), self.for_cmd()));
        }
        launchers
    }

    fn is_roswells(&self) -> bool {
        self.path.ends_with(".ros")
    }

    /// The one of `[home, store]` that the path starts from, if any, and the rest.
    fn split<'b>(&self, rules: Rules, [home, store]: [&'b str; 2]) -> (&'b str, &str) {
        match rules.below_home(self.path) {
            Some(rest) => (home, rest),
            None if rules.is_absolute(self.path) => ("", self.path),
            None => (store, self.path),
        }
    }

    fn for_shell(&self, rules: Rules) -> String {
        let (base, script) = self.split(rules, [r#""$HOME"/"#, r#""$QUICKLISP_HOME""#]);
        let script = script.replace('\'', r"'\''");
        // Roswell's header leaves `$0` unquoted, so the shell must neither split nor expand a path that it could.
        let guarded = r#"/bin/sh -c 'case $0 in *[[:space:]*?[]*) IFS=; set -f ;; esac; . "$0"' "#;
        // Roswell scripts are shell scripts at heart, and often lack the executable bit.
        let runs_itself = self.is_executable && !self.is_roswells();
        let shell = if runs_itself { "" } else { guarded };
        let [loading, launching] = LAUNCH_FORMS;
        let without_roswell = match self.is_roswells() {
            true => format!(
                r#"asks_for_roswell() {{
  while read -r line; do
    case $line in *[\ /]ros | *[\ /]ros\ *) return 0 ;; esac
  done <{base}'{script}'
  return 1
}}
if ! command -v ros >/dev/null 2>&1 && asks_for_roswell; then
  exec sbcl --noinform --disable-ldb --end-runtime-options --no-sysinit --no-userinit --non-interactive \
    --load "${{QUICKLISP_HOME}}setup.lisp" --eval '{loading}' --eval '{launching}' \
    --end-toplevel-options {base}'{script}' "$@"
fi
"#
            ),
            false => String::new(),
        };
        format!(
            r#"#!/bin/sh
# {MARK}
self=$0
while [ -L "$self" ]; do
  link=$(readlink -- "$self")
  case $link in /*) self=$link ;; *) self=$(dirname -- "$self")/$link ;; esac
done
QUICKLISP_HOME=$(CDPATH='' cd -- "$(dirname -- "$self")/.." && pwd)/
export QUICKLISP_HOME
{without_roswell}exec {shell}{base}'{script}' "$@"
"#
        )
    }

    fn for_cmd(&self) -> String {
        let (base, script) = self.split(Rules::Windows, [r"%USERPROFILE%\", "%QUICKLISP_HOME%"]);
        let script = script.replace('/', r"\").replace('%', "%%");
        let program = match Rules::Windows.program_files(self.path).len() {
            1 => "",
            _ if self.is_roswells() => "ros ",
            _ => "sh ",
        };
        // A batch file is read in the console's code page.
        let code_page = if script.is_ascii() {
            ""
        } else {
            "chcp 65001 >nul\n"
        };
        let text = format!(
            r#"@echo off
rem {MARK}
setlocal DisableDelayedExpansion
{code_page}for %%I in ("%~dp0..") do set "QUICKLISP_HOME=%%~fI\"
{program}"{base}{script}" %*
exit /b %ERRORLEVEL%
"#
        );
        text.replace('\n', "\r\n")
    }
}

#[cfg(test)]
mod tests {
    use super::{Rules, Script};

    #[test]
    fn windows_has_a_launcher_for_cmd_too() {
        for (path, line) in [
            (
                "dists/a%20b/x.ros",
                r#"ros "%QUICKLISP_HOME%dists\a%%20b\x.ros" %*"#,
            ),
            ("~/lisp/x", r#"sh "%USERPROFILE%\lisp\x" %*"#),
            ("D:/lisp/x.exe", r#""D:\lisp\x.exe" %*"#),
        ] {
            let script = Script {
                path,
                is_executable: true,
            };
            let launchers = script.launchers("x", Rules::Windows);
            assert_eq!([&launchers[0].0, &launchers[1].0], ["x", "x.cmd"]);
            assert!(
                launchers[1].1.contains(&format!("\r\n{line}\r\n")),
                "{path}"
            );
            assert_eq!(script.launchers("x", Rules::Unix).len(), 1);
        }
    }
}
