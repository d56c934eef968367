//! The platforms that there are builds for.

use std::fmt;
use std::io::Read;
use std::sync::LazyLock;

use crate::base::{Error, Kind, Result};

/// In the words of the archives' names.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Target {
    pub processor: &'static str,
    pub system: &'static str,
    pub variant: &'static str,
}

impl Target {
    /// From Rust's names.
    fn of(processor: &str, system: &str, has_musl: bool) -> Option<Self> {
        let processor = match processor {
            "x86_64" => "x86-64",
            "aarch64" => "arm64",
            _ => return None,
        };
        let (system, variant) = match system {
            "linux" if has_musl => ("linux", "musl"),
            "linux" => ("linux", ""),
            "macos" => ("darwin", ""),
            "windows" => ("windows", ""),
            _ => return None,
        };
        Some(Self {
            processor,
            system,
            variant,
        })
    }

    pub fn all() -> impl Iterator<Item = Self> {
        let systems = [
            ("linux", false),
            ("linux", true),
            ("macos", false),
            ("windows", false),
        ];
        (["x86_64", "aarch64"].into_iter())
            .flat_map(move |processor| {
                systems.map(|(system, has_musl)| Self::of(processor, system, has_musl))
            })
            .flatten()
    }

    pub fn here() -> Result<Self> {
        use std::env::consts::{ARCH, OS};
        static HAS_MUSL: LazyLock<bool> = LazyLock::new(|| OS == "linux" && shell_uses_musl());
        Self::of(ARCH, OS, *HAS_MUSL).ok_or_else(|| {
            let message = format!("there are no builds of SBCL for {OS} on {ARCH}");
            Error::new(message, "put an SBCL of your own on `PATH`").with_kind(Kind::Absent)
        })
    }
}

/// qlot itself is static, and a machine may have both C libraries. The shell's header names the loader of the real one.
fn shell_uses_musl() -> bool {
    let mut header = Vec::with_capacity(4096);
    let _ =
        std::fs::File::open("/bin/sh").and_then(|file| file.take(4096).read_to_end(&mut header));
    memchr::memmem::find(&header, b"/ld-musl-").is_some()
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let dash = if self.variant.is_empty() { "" } else { "-" };
        write!(
            f,
            "{}-{}{dash}{}",
            self.processor, self.system, self.variant
        )
    }
}

#[cfg(test)]
mod tests {
    use super::Target;

    #[test]
    fn each_platform_of_a_release_has_its_archive() {
        for (processor, system, has_musl, name) in [
            ("x86_64", "linux", false, "x86-64-linux"),
            ("x86_64", "linux", true, "x86-64-linux-musl"),
            ("aarch64", "linux", false, "arm64-linux"),
            ("aarch64", "linux", true, "arm64-linux-musl"),
            ("x86_64", "macos", false, "x86-64-darwin"),
            ("aarch64", "macos", false, "arm64-darwin"),
            ("x86_64", "windows", false, "x86-64-windows"),
        ] {
            let target = Target::of(processor, system, has_musl).unwrap();
            assert_eq!(target.to_string(), name);
            assert!(Target::all().any(|known| known == target));
        }
        assert_eq!(Target::of("riscv64", "linux", false), None);
        assert_eq!(Target::of("x86_64", "freebsd", false), None);
    }
}
