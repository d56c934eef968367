//! Each system's rules about names and paths. They are pure, so that every system's are tested on any.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

/// What Windows can start as a process, in the order that it tries them.
const PROGRAM_ENDINGS: [&str; 4] = [".com", ".exe", ".bat", ".cmd"];
/// These mean a device in any folder, and with any extension.
const DEVICES: [&str; 6] = ["con", "prn", "aux", "nul", "conin$", "conout$"];
const NUMBERED_DEVICES: [&str; 2] = ["com", "lpt"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rules {
    Unix,
    Windows,
}

impl Rules {
    pub const HERE: Self = if cfg!(windows) {
        Self::Windows
    } else {
        Self::Unix
    };

    /// Whether `name` means one entry of a folder, with just that name: no drive, stream, device or other path.
    pub fn holds(self, name: &[u8]) -> bool {
        let is_special = |byte: &u8| *byte < b' ' || br#"<>:"\|?*"#.contains(byte);
        let suits_windows = |text: &str| {
            !name.iter().any(is_special) && !text.ends_with(['.', ' ']) && !is_device(text)
        };
        !matches!(name, b"" | b"." | b"..")
            && !name.iter().any(|byte| matches!(byte, b'/' | 0))
            && (self == Self::Unix || str::from_utf8(name).is_ok_and(suits_windows))
    }

    /// `name` as one visible name in a folder that is also safe in a Lisp namestring.
    pub fn folder_name(self, name: &str) -> String {
        const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
            .remove(b'-')
            .remove(b'_')
            .remove(b'.')
            .remove(b'+')
            .remove(b'@');
        let mut encoded = utf8_percent_encode(name, ESCAPED).to_string();
        let is_windows = self == Self::Windows;
        if is_windows && let Some(start) = encoded.strip_suffix('.') {
            encoded = format!("{start}%2E");
        }
        match encoded.bytes().next() {
            Some(first) if first == b'.' || (is_windows && is_device(&encoded)) => {
                format!("%{first:02X}{}", &encoded[1..])
            }
            _ => encoded,
        }
    }

    /// `path` with `/` between its names, as every Lisp reads it and our files have it.
    pub fn slashed(self, path: &str) -> String {
        match self {
            Self::Unix => path.to_owned(),
            Self::Windows => path.replace('\\', "/"),
        }
    }

    /// An absolute path's root, such as `/`, `C:/` or `//host/`, and the rest.
    pub fn split_root(self, path: &str) -> Option<(&str, &str)> {
        let length = match (self, path.as_bytes()) {
            (Self::Windows, [drive, b':', b'/' | b'\\', ..]) if drive.is_ascii_alphabetic() => 3,
            (Self::Windows, [b'/' | b'\\', b'/' | b'\\', ..]) => path[2..].find(['/', '\\'])? + 3,
            (Self::Windows, [b'\\', ..]) | (_, [b'/', ..]) => 1,
            _ => return None,
        };
        Some(path.split_at(length))
    }

    pub fn is_absolute(self, path: &str) -> bool {
        self.split_root(path).is_some()
    }

    /// What follows `~/`.
    pub fn below_home(self, path: &str) -> Option<&str> {
        let with_backslash = path.strip_prefix(r"~\").filter(|_| self == Self::Windows);
        path.strip_prefix("~/").or(with_backslash)
    }

    /// The usual spelling of a path that Windows gave with `\\?\`, which Lisps and people do not know.
    /// `None` if it is no such path, or if the usual spelling would mean another file.
    pub fn without_verbatim(self, path: &str) -> Option<String> {
        let rest = path
            .strip_prefix(r"\\?\")
            .filter(|_| self == Self::Windows)?;
        let usual = match rest.strip_prefix(r"UNC\") {
            Some(share) => format!(r"\\{share}"),
            None => rest.to_owned(),
        };
        let mut names = self.split_root(&usual)?.1.split_terminator('\\');
        names
            .all(|name| self.holds(name.as_bytes()))
            .then_some(usual)
    }

    /// The path of a `file://` URL, from what follows that.
    pub fn path_of_file_url(self, rest: &str) -> &str {
        let has_drive = |path: &&str| self.is_absolute(path) && path.get(1..2) == Some(":");
        rest.strip_prefix('/').filter(has_drive).unwrap_or(rest)
    }

    /// Where ASDF repeats an absolute path, below its folder for compiled files.
    pub fn as_output_path(self, path: &str) -> String {
        let path = self.slashed(path);
        match self.split_root(&path) {
            Some((root, rest)) if root.ends_with(":/") => format!("{}/{rest}", &root[..1]),
            _ => path.trim_start_matches('/').to_owned(),
        }
    }

    /// What stands between the folders of `CL_SOURCE_REGISTRY`.
    pub fn list_separator(self) -> char {
        match self {
            Self::Unix => ':',
            Self::Windows => ';',
        }
    }

    /// The files that the command `name` may mean, the likeliest first.
    pub fn program_files(self, name: &str) -> Vec<String> {
        let has_ending = |ending: &&str| name.to_ascii_lowercase().ends_with(ending);
        match self == Self::Unix || PROGRAM_ENDINGS.iter().any(has_ending) {
            true => vec![name.to_owned()],
            false => PROGRAM_ENDINGS
                .map(|ending| name.to_owned() + ending)
                .into(),
        }
    }
}

fn is_device(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or(name);
    let stem = stem.trim_end_matches(' ').to_ascii_lowercase();
    let is_digit = |c: char| c.is_ascii_digit() || "¹²³".contains(c);
    let without_digit = stem.strip_suffix(is_digit);
    DEVICES.contains(&stem.as_str())
        || without_digit.is_some_and(|kind| NUMBERED_DEVICES.contains(&kind))
}

#[cfg(test)]
mod tests {
    use super::Rules::{Unix, Windows};

    #[test]
    fn windows_holds_fewer_names() {
        let special: [&[u8]; 14] = [
            b"c:outside.txt",
            b"file.lisp:stream",
            br"..\up",
            b"what?.html",
            b"a*",
            b"dot.",
            b"space ",
            b"aux.lisp",
            b"NUL",
            b"con .tar.gz",
            b"Com1.txt",
            "lpt²".as_bytes(),
            b"new\nline",
            b"caf\xe9",
        ];
        for name in special {
            assert!(Unix.holds(name) && !Windows.holds(name), "{name:?}");
        }
        for name in ["auxiliary.lisp", "x.aux", "com", "com10", ".a b", "é[1]%"] {
            assert!(Windows.holds(name.as_bytes()), "{name}");
        }
        for name in ["", ".", "..", "a/b", "a\0"] {
            assert!(!Unix.holds(name.as_bytes()), "{name}");
        }
    }

    #[test]
    fn a_folder_name_suits_its_system() {
        for (name, unix, windows) in [
            ("cl+ssl-1.0", "cl+ssl-1.0", "cl+ssl-1.0"),
            ("c:x", "c%3Ax", "c%3Ax"),
            ("aux", "aux", "%61ux"),
            ("con.v2", "con.v2", "%63on.v2"),
            ("..", "%2E.", "%2E%2E"),
            ("etc.", "etc.", "etc%2E"),
        ] {
            assert_eq!(Unix.folder_name(name), unix);
            assert_eq!(Windows.folder_name(name), windows);
            assert!(Windows.holds(windows.as_bytes()), "{windows}");
        }
    }

    #[test]
    fn roots() {
        assert_eq!(Unix.split_root("/a/b"), Some(("/", "a/b")));
        assert_eq!(Windows.split_root(r"C:\a"), Some((r"C:\", "a")));
        assert_eq!(Windows.split_root("//host/a"), Some(("//host/", "a")));
        assert!(!Unix.is_absolute("C:/repo") && Windows.is_absolute("C:/repo"));
        for relative in ["c:x", "host:/repo", r"..\a", "é", ""] {
            assert!(!Windows.is_absolute(relative), "{relative}");
        }
    }

    #[test]
    fn a_verbatim_path_is_simplified_only_if_it_means_the_same() {
        let usual = |path| Windows.without_verbatim(path);
        assert_eq!(usual(r"\\?\C:\a b\c").unwrap(), r"C:\a b\c");
        assert_eq!(usual(r"\\?\C:\").unwrap(), r"C:\");
        assert_eq!(usual(r"\\?\UNC\host\share\a").unwrap(), r"\\host\share\a");
        for path in [r"\\?\C:\dot.", r"\\?\C:\aux", r"\\?\Volume{1}\a", r"C:\a"] {
            assert_eq!(usual(path), None, "{path}");
        }
        assert_eq!(Unix.without_verbatim(r"\\?\C:\a"), None);
    }

    #[test]
    fn a_backslash_separates_on_windows_alone() {
        assert_eq!(Windows.slashed(r"a\b/c"), "a/b/c");
        assert_eq!(Unix.slashed(r"a\b/c"), r"a\b/c");
        assert_eq!(Windows.below_home(r"~\lisp"), Some("lisp"));
        assert_eq!(Unix.below_home(r"~\lisp"), None);
    }

    #[test]
    fn drives_in_urls_and_below_asdfs_output() {
        assert_eq!(Windows.path_of_file_url("/C:/mirror"), "C:/mirror");
        assert_eq!(Windows.path_of_file_url("/mirror"), "/mirror");
        assert_eq!(Unix.path_of_file_url("/C:/mirror"), "/C:/mirror");
        assert_eq!(Windows.as_output_path(r"C:\lisp\app"), "C/lisp/app");
        assert_eq!(Unix.as_output_path("/lisp/app"), "lisp/app");
    }

    #[test]
    fn a_command_needs_no_ending() {
        let files = Windows.program_files("ros");
        assert_eq!(files, ["ros.com", "ros.exe", "ros.bat", "ros.cmd"]);
        assert_eq!(Windows.program_files("Abcl.BAT"), ["Abcl.BAT"]);
        assert_eq!(Unix.program_files("ros"), ["ros"]);
    }
}
