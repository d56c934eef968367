//! Each system's rules about names and paths. They are pure, so that every system's are tested on any.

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
}
