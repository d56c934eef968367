//! What the tests do in another way on Windows.

use std::path::{Path, PathBuf};

/// What every program needs from the environment, and the variables that make `home` the user's folder.
pub fn variables(home: &Path) -> Vec<(&'static str, String)> {
    let inherited = |name| (name, std::env::var(name).unwrap());
    let below_home = |(name, path)| (name, home.join(path).display().to_string());
    let mut variables = vec![inherited("PATH"), ("HOME", home.display().to_string())];
    if cfg!(windows) {
        variables.extend(
            [
                "SystemRoot",
                "ComSpec",
                "PATHEXT",
                "TEMP",
                "ALLUSERSPROFILE",
            ]
            .map(inherited),
        );
        variables.extend([("LOCALAPPDATA", ".cache"), ("APPDATA", ".config")].map(below_home));
        variables.push(("USERPROFILE", home.display().to_string()));
    }
    variables
}

pub fn true_path(path: &Path) -> PathBuf {
    let found = path.canonicalize().unwrap();
    found.to_str().unwrap().trim_start_matches(r"\\?\").into()
}

/// As a qlfile, TOML and Lisp take it without escapes.
pub fn slashed(path: impl AsRef<Path>) -> String {
    let text = path.as_ref().to_str().unwrap();
    text.replace(std::path::MAIN_SEPARATOR, "/")
}

pub use own::*;

#[cfg(unix)]
mod own {
    pub use std::os::unix::fs::symlink;
    use std::os::unix::{ffi::OsStrExt, fs::MetadataExt, fs::PermissionsExt, process::CommandExt};
    use std::path::Path;
    use std::process::Command;

    pub fn set_mode(path: &Path, mode: u32) {
        std::fs::set_permissions(path, PermissionsExt::from_mode(mode)).unwrap();
    }

    pub fn path_of(bytes: &[u8]) -> &Path {
        Path::new(std::ffi::OsStr::from_bytes(bytes))
    }

    /// Differs for another folder at the same path.
    pub fn identity(path: &Path) -> u64 {
        path.metadata().unwrap().ino()
    }

    /// Permissions do not bind root, so then the command runs as nobody.
    pub fn bound_by_permissions(command: &mut Command) -> &mut Command {
        match rustix::process::geteuid().is_root() {
            true => command.uid(65534).gid(65534),
            false => command,
        }
    }
}

#[cfg(windows)]
mod own {
    pub use std::os::windows::fs::symlink_file as symlink;
    use std::path::Path;
    use std::process::Command;

    pub fn set_mode(_: &Path, _: u32) {}

    pub fn path_of(bytes: &[u8]) -> &Path {
        Path::new(str::from_utf8(bytes).unwrap())
    }

    pub fn identity(path: &Path) -> u64 {
        let handle = winapi_util::Handle::from_path_any(path).unwrap();
        winapi_util::file::information(handle).unwrap().file_index()
    }

    pub fn bound_by_permissions(command: &mut Command) -> &mut Command {
        command
    }
}
