//! The way into this module's parsers for `tests/fuzz`.

use super::index::Index;
use super::object::{self, Name, Part};
use super::pack::Unpacker;
use super::signing::{PublicKey, SecretKey};
use crate::base::limits::Limits;

/// `bytes` as an object, as a key, and as a payload that was signed: both as it is, and before it was compressed.
pub fn parse(bytes: &[u8]) {
    let name = Name::Marker;
    assert!(object::parse(name, bytes).is_none_or(|parts| object::write(&parts) == bytes));
    let _ = PublicKey::parse_all(&[String::from_utf8_lossy(bytes).into_owned()]);

    let key = SecretKey::from_seed([0; 32]).unwrap();
    let signed = object::write(&[Part::sign(name, bytes, &key)]);
    assert_eq!(object::parse(name, &signed).unwrap()[0].payload, bytes);
    let _ = object::parse(name, &[&signed, bytes].concat());

    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    std::io::Write::write_all(&mut encoder, bytes).unwrap();
    for payload in [bytes, &encoder.finish().unwrap()] {
        let unpacker = || Unpacker::new(payload, Limits::default());
        let mut kept = std::collections::BTreeSet::new();
        let keep = |hash, _: &[u8]| {
            kept.insert(hash);
            Ok(())
        };
        if let Ok(entry) = unpacker().entry(keep) {
            assert_eq!(entry.blobs(), kept);
        }
        if let Ok(index) = unpacker().head::<Index>() {
            for listed in &index.entries {
                assert!(index.explain_miss(&listed.fingerprint).is_some());
            }
        }
    }
}

#[test]
fn no_change_to_a_signed_payload_causes_a_panic() {
    let hash = crate::base::digest::Sha256::of("record");
    let entry = format!(
        r#"{{"files":{{"0":{{"id":"{hash}","record":"{hash}"}}}},"variables":{{}},"private":false}}"#
    );
    let piece = |text: &str| [&(text.len() as u64).to_le_bytes(), text.as_bytes()].concat();
    let sound = [piece(&entry), piece("record")].concat();
    for at in 0..sound.len() {
        parse(&sound[..at]);
        for byte in [0, b'9', 0xff] {
            let mut changed = sound.clone();
            changed[at] = byte;
            parse(&changed);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::Index;

    use super::*;
    use crate::base::digest::Sha256;

    /// A signed object of two parts, an entry, and an index, the last two as JSON.
    fn samples() -> [Vec<u8>; 3] {
        let (key, hash) = (SecretKey::from_seed([1; 32]).unwrap(), Sha256::of("record"));
        let part = Part::sign(Name::Marker, b"payload", &key);
        let entry = format!(
            r#"{{"files":{{"0":{{"id":"{hash}","record":"{hash}","template":{{"blob":"{hash}","holes":[]}}}}}},"warning":"w","variables":{{"A":null}},"private":false}}"#
        );
        let index = format!(
            r#"{{"entries":[{{"key":"{hash}","fingerprint":{{"system":"a","lisp":"b","content":"{hash}","sources":"{hash}","settings":["c"],"features":["d"],"needs":{{"e":"{hash}"}}}}}}],"withheld":{{"f":"g"}},"never_fit":["f"]}}"#
        );
        assert!(serde_json::from_str::<crate::compile::stored::entry::Entry>(&entry).is_ok());
        assert!(serde_json::from_str::<super::Index>(&index).is_ok());
        [object::write(&[part, part]), entry.into(), index.into()]
    }

    proptest! {
        #![proptest_config(crate::base::seeded::config(1000))]

        #[test]
        fn no_splice_of_an_object_an_entry_or_an_index_causes_a_panic(
            sample in 0..3usize,
            splices in prop::collection::vec((any::<Index>(), 0..9usize, prop::collection::vec(any::<u8>(), 0..9)), 0..4),
        ) {
            let mut bytes = samples()[sample].clone();
            for (at, length, new) in splices {
                let at = at.index(bytes.len());
                bytes.splice(at..bytes.len().min(at + length), new);
            }
            let piece = |bytes: &[u8]| [&(bytes.len() as u64).to_le_bytes(), bytes].concat();
            parse(&bytes);
            parse(&[piece(&bytes), piece(b"record")].concat());
        }
    }
}
