//! Archives that no tool would write.

use tar::{EntryType, Header};

use super::library::gzip;
use super::project::Project;

pub const ASD: &[u8] = b"(defsystem lib)";

/// A project whose one line, `lib`, is this archive.
pub fn offering(archive: Vec<u8>) -> Project {
    let p = Project::new();
    p.server.serve("https://files.test/download", archive);
    p.declare("http lib https://files.test/download", &[]);
    p
}

/// One entry, with no check on its name.
pub fn raw_entry(kind: EntryType, name: &str, link: &str, content: &[u8]) -> Vec<u8> {
    let mut header = Header::new_ustar();
    header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
    header.as_old_mut().linkname[..link.len()].copy_from_slice(link.as_bytes());
    header.set_entry_type(kind);
    header.set_mode(0o4644);
    header.set_size(content.len() as u64);
    header.set_cksum();
    [
        header.as_bytes(),
        content,
        &vec![0; content.len().next_multiple_of(512) - content.len()],
    ]
    .concat()
}

/// `entries` after `top/lib.asd`.
pub fn raw_archive(entries: &[Vec<u8>]) -> Vec<u8> {
    gzip(
        &[
            raw_entry(EntryType::Regular, "top/lib.asd", "", ASD),
            entries.concat(),
            vec![0; 1024],
        ]
        .concat(),
    )
}
