//! Archives of every kind, good and bad.

use std::io::Write;
use std::path::Path;

use tar::{EntryType, Header};

use crate::support::archive::{ASD, offering, raw_archive, raw_entry};
use crate::support::{files_below, gzip, tar_of};

#[test]
fn every_format_is_recognised_by_content_with_or_without_a_top_folder() {
    for top in ["", "./", "top/"] {
        let files = [
            (format!("{top}lib.asd"), ASD),
            (format!("{top}bin/run.sh"), b"#!/bin/sh\necho ran\n"),
        ];
        let tar = tar_of(files.clone());
        let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
        bzip2.write_all(&tar).unwrap();
        let mut xz =
            lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(0)).unwrap();
        xz.write_all(&tar).unwrap();
        let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
        for (name, content) in files {
            zip.start_file(
                name,
                zip::write::SimpleFileOptions::default().unix_permissions(0o755),
            )
            .unwrap();
            zip.write_all(content).unwrap();
        }
        let in_two_members_and_padded =
            [gzip(&tar[..700]), gzip(&tar[700..]), vec![0; 100]].concat();
        for archive in [
            gzip(&tar),
            in_two_members_and_padded,
            bzip2.finish().unwrap(),
            xz.finish().unwrap(),
            zip.finish().unwrap().into_inner(),
            tar,
        ] {
            let p = offering(archive);
            p.qlot("install");
            let warm = p.checkout("warm");
            warm.qlot("install --offline");
            assert_eq!(
                warm.read(warm.release("lib").join("lib.asd")).as_bytes(),
                ASD
            );
            if cfg!(unix) {
                let script = warm.release("lib").join("bin/run.sh");
                assert_eq!(warm.run(script, &[]).stdout, "ran\n");
            }
        }
    }
}

#[test]
#[cfg_attr(windows, ignore = "Windows cannot hold these names")]
fn long_and_odd_names_are_kept_exactly() {
    let long = |kind: &str| format!("top/{}/{kind}{}", "d".repeat(90), "f".repeat(77));
    let mut ustar = Header::new_ustar();
    ustar.set_path(long("ust")).unwrap();
    ustar.set_size(0);
    ustar.set_cksum();
    let pax = format!("185 path={}\n", long("pax"));
    let gnu = tar_of([(long("gnu"), &b""[..])]);
    let odd: [&[u8]; 5] = [
        b"font.eot?",
        b"a[1]",
        b"b*",
        b"new\nline %41",
        if cfg!(target_os = "linux") {
            b"caf\xe9"
        } else {
            b"cafe"
        },
    ];
    let odd = odd.map(crate::support::system::path_of);
    let p = offering(raw_archive(&[
        raw_entry(
            EntryType::XGlobalHeader,
            "pax_global_header",
            "",
            b"13 comment=1\n",
        ),
        ustar.as_bytes().to_vec(),
        raw_entry(EntryType::XHeader, "header", "", pax.as_bytes()),
        raw_entry(EntryType::Regular, "short", "", b""),
        gnu[..gnu.len() - 1024].to_vec(),
        tar_of(odd.map(|name| (Path::new("top").join(name), &b""[..]))),
    ]));
    p.qlot("install");
    let files = files_below(&p.release("lib"));
    assert!(
        ["ust", "pax", "gnu"]
            .iter()
            .all(|kind| files.contains_key(Path::new(&long(kind)[4..]))),
        "{:?}",
        files.keys()
    );
    assert!(odd.iter().all(|name| files.contains_key(*name)));
    p.qlot("verify");
    p.qlot("bundle");
}

#[test]
#[cfg_attr(windows, ignore = "it makes links, which Wine does not have")]
fn links_that_stay_inside_are_kept_and_the_others_named() {
    let p = offering(raw_archive(&[
        raw_entry(EntryType::Symlink, "top/src/soft", "../lib.asd", b""),
        raw_entry(EntryType::Link, "top/hard", "top/lib.asd", b""),
        raw_entry(EntryType::Symlink, "top/up", "..", b""),
        raw_entry(EntryType::Symlink, "top/here", ".", b""),
        raw_entry(EntryType::Symlink, "top/chain", "here/..", b""),
        raw_entry(EntryType::Symlink, "top/absolute", "/etc/passwd", b""),
        raw_entry(EntryType::Link, "top/stolen", "/etc/passwd", b""),
        raw_entry(EntryType::Fifo, "top/pipe", "", b""),
    ]));
    p.qlot("install")
        .says(&["`absolute`", "`chain`", "`up`", "`stolen`"]);
    let files = files_below(&p.release("lib"));
    assert_eq!(
        files
            .keys()
            .map(|path| path.to_str().unwrap())
            .collect::<Vec<_>>(),
        ["hard", "here", "lib.asd", "src", "src/soft"]
    );
    assert_eq!(
        [
            p.read(p.release("lib").join("src/soft")),
            p.read(p.release("lib").join("hard"))
        ]
        .map(String::into_bytes),
        [ASD; 2]
    );
}

#[test]
fn nothing_is_written_outside() {
    let outside = tempfile::tempdir().unwrap();
    let target = crate::support::slashed(outside.path().join("x"));
    let target = target[target.find('/').unwrap()..].to_owned();
    for name in [target.clone(), format!("top/{}{target}", "../".repeat(12))] {
        offering(raw_archive(&[raw_entry(
            EntryType::Regular,
            &name,
            "",
            b"x",
        )]))
        .refuses("install", &["leads outside"]);
    }
    let link = raw_entry(
        EntryType::Symlink,
        "top/out",
        outside.path().to_str().unwrap(),
        b"",
    );
    offering(raw_archive(&[
        link,
        raw_entry(EntryType::Regular, "top/out/x", "", b"x"),
    ]))
    .qlot("install");
    assert!(files_below(outside.path()).is_empty());
}

#[test]
fn what_is_no_whole_archive_is_named_for_what_it_is() {
    let tar = tar_of([("top/lib.asd", &[b';'; 5000][..])]);
    let mut bad_checksum = gzip(&tar);
    let checksum = bad_checksum.len() - 6;
    bad_checksum[checksum] ^= 1;
    for (archive, words) in [
        (
            b"\n<!DOCTYPE html><title>Sign in</title>".to_vec(),
            "an HTML page, not an archive",
        ),
        (Vec::new(), "not an archive"),
        (gzip(&tar[..2000]), "cut off"),
        (gzip(&tar)[..60].to_vec(), "cut off"),
        (bad_checksum, "damaged"),
    ] {
        offering(archive).refuses("install", &["files.test/download", words]);
    }
}

#[test]
fn limits_refuse_and_can_be_raised() {
    let mut huge = Header::new_gnu();
    huge.set_path("top/zeros").unwrap();
    huge.set_size(1 << 40);
    huge.set_cksum();
    offering(gzip(huge.as_bytes())).refuses(
        "install",
        &["download", "limit of 512 MiB", "QLOT_MAX_UNPACKED_SIZE"],
    );
    let long_name = raw_entry(
        EntryType::GNULongName,
        "././@LongLink",
        "",
        &vec![b'a'; 2 << 20],
    );
    offering(raw_archive(&[long_name])).refuses("install", &["download", "limit"]);
    let claims_billions = [
        &b"PK\x03\x04PK\x06\x06"[..],
        &[0; 28],
        &(1_u64 << 32).to_le_bytes(),
        &[0; 16],
        b"PK\x06\x07",
    ]
    .concat();
    offering(claims_billions).refuses("install", &["download", "limit of 100000 entries"]);
    let p = offering(gzip(&tar_of([
        ("a", &[0; 100_000][..]),
        ("b", b""),
        ("lib.asd", ASD),
    ])));
    for (variable, low) in [
        ("UNPACKED_SIZE", "10K"),
        ("ARCHIVE_ENTRIES", "2"),
        ("DOWNLOAD_SIZE", "50"),
        ("INDEX_SIZE", "50"),
    ] {
        let variable = format!("QLOT_MAX_{variable}");
        p.remove(p.cache());
        p.with(&variable, low)
            .refuses("install", &["limit", &variable]);
    }
    p.with("QLOT_MAX_UNPACKED_SIZE", "1M").qlot("install");
}

#[test]
fn a_folder_that_states_a_size_hides_no_file() {
    for size in [100, 4096] {
        let folder = raw_entry(EntryType::Directory, "top", "", &vec![0; size]);
        let files = tar_of([("top/first.lisp", &b"first"[..]), ("top/lib.asd", ASD)]);
        let p = offering(gzip(&[&folder[..512], &files].concat()));
        p.qlot("install").is_silent_on("warning");
        assert_eq!(p.read(p.release("lib").join("first.lisp")), "first");
    }
}
