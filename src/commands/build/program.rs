//! Puts a program in its place, and replaces nothing but a program.

use std::io::Read;
use std::path::{Path, PathBuf};

use fs_err as fs;

use crate::base::{Error, Result, files};

/// How an ELF, a Mach-O and a Windows program begin, and a core of SBCL's.
const BEGINNINGS: [&[u8]; 6] = [
    b"\x7fELF",
    b"\xcf\xfa\xed\xfe",
    b"\xce\xfa\xed\xfe",
    b"\xca\xfe\xba\xbe",
    b"MZ\x90",
    b"LCBS",
];

/// A slip such as `--output main.lisp` must not cost that file, nor a script that is named like the system.
pub fn checked_target(target: &Path) -> Result<PathBuf> {
    if target.is_dir() || files::slashed(target).ends_with('/') {
        return Err(Error::new(
            format!("the program cannot be `{}`, a folder", target.display()),
            "name a file with `--output`, or with the system's `:build-pathname`",
        ));
    }
    match !target.exists() || is_replaceable(target)? {
        true => Ok(std::path::absolute(target)?),
        false => Err(Error::new(
            format!("`{}` exists, and is not a program", target.display()),
            "give the program another name with `--output` or `:build-pathname`, or remove that file",
        )),
    }
}

/// The executable bit says nothing: a script has it, and a copy of a program may have lost it.
fn is_replaceable(path: &Path) -> Result<bool> {
    if !path.is_file() {
        return Ok(false);
    }
    let mut start = Vec::new();
    fs::File::open(path)?.take(4).read_to_end(&mut start)?;
    Ok(start.is_empty() || BEGINNINGS.iter().any(|bytes| start.starts_with(bytes)))
}

/// Replaces `target` in one step, so that it is always a whole program, and one that is running is not disturbed.
pub fn put_in_place(written: &Path, target: &Path) -> Result<()> {
    if written == target {
        return Ok(());
    }
    checked_target(target)?;
    files::create_parent(target)?;
    if std::fs::rename(written, target).is_err() {
        // They are on different disks.
        let copy =
            |file: &mut fs::File| std::io::copy(&mut fs::File::open(written)?, file).map(drop);
        files::replace(target, true, copy)?;
    }
    Ok(())
}
