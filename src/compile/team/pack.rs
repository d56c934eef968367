//! A part's payload: pieces, each behind its length, under gzip. The first is JSON, and an entry's blobs follow it.

use std::io::{self, Read, Write};

use flate2::Compression;
use flate2::bufread::GzDecoder;
use flate2::write::GzEncoder;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::base::digest::Sha256;
use crate::base::limits::Limits;
use crate::base::{Error, Result};
use crate::cache::Cache;
use crate::compile::stored::entry::Entry;

pub struct Packer {
    encoder: GzEncoder<Vec<u8>>,
    limits: Limits,
}

impl Packer {
    pub fn new(head: &impl Serialize, limits: Limits) -> Result<Self> {
        let encoder = GzEncoder::new(Vec::new(), Compression::default());
        let mut packer = Self { encoder, limits };
        let json = serde_json::to_vec(head)?;
        (limits.file).check(json.len() as u64, || "its description".to_owned())?;
        packer.add(&json)?;
        Ok(packer)
    }

    fn add(&mut self, piece: &[u8]) -> Result<()> {
        let length = piece.len() as u64;
        (self.limits.team_object).check(length, || "a compiled file".to_owned())?;
        self.encoder.write_all(&length.to_le_bytes())?;
        Ok(self.encoder.write_all(piece)?)
    }

    pub fn finish(self) -> Result<Vec<u8>> {
        Ok(self.encoder.finish()?)
    }
}

pub fn pack_entry(entry: &Entry, cache: &Cache, limits: Limits) -> Result<Vec<u8>> {
    let mut packer = Packer::new(entry, limits)?;
    for blob in entry.blobs() {
        packer.add(&cache.compiled(blob).ok_or_else(|| {
            Error::new(
                "the local cache has lost one of its files",
                "run `qlot compile` in a new checkout, and push from there",
            )
        })?)?;
    }
    packer.finish()
}

pub struct Unpacker<'a> {
    decoder: GzDecoder<&'a [u8]>,
    limits: Limits,
    packed: u64,
    unpacked: u64,
}

impl<'a> Unpacker<'a> {
    pub fn new(payload: &'a [u8], limits: Limits) -> Self {
        Self {
            decoder: GzDecoder::new(payload),
            limits,
            packed: payload.len() as u64,
            unpacked: 0,
        }
    }

    pub fn head<T: DeserializeOwned>(&mut self) -> Result<T> {
        let length = self.next_length()?;
        (self.limits.file).check(length, || "its description".to_owned())?;
        serde_json::from_slice(&self.piece(length)?).map_err(unreadable)
    }

    /// Hands each of the entry's blobs to `keep`, with its hash.
    pub fn entry(mut self, mut keep: impl FnMut(Sha256, &[u8]) -> Result<()>) -> Result<Entry> {
        let entry: Entry = self.head()?;
        let blobs = entry.blobs();
        (self.limits.entries).check(blobs.len() as u64, || "its number of files".to_owned())?;
        for blob in blobs {
            let length = self.next_length()?;
            let bytes = self.piece(length)?;
            if Sha256::of(&bytes) != blob {
                return Err(unreadable("a file has another hash than is listed"));
            }
            keep(blob, &bytes)?;
        }
        Ok(entry)
    }

    fn next_length(&mut self) -> Result<u64> {
        let mut bytes = [0; size_of::<u64>()];
        self.decoder.read_exact(&mut bytes).map_err(unreadable)?;
        let length = u64::from_le_bytes(bytes);
        (self.limits.team_object).check(length, || "a compiled file".to_owned())?;
        self.unpacked = self.unpacked.saturating_add(length);
        let most = self.limits.unpacked(self.packed);
        most.check(self.unpacked, || "what it unpacks to".to_owned())?;
        Ok(length)
    }

    fn piece(&mut self, length: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(length.min(1 << 20) as usize);
        let mut piece = self.decoder.by_ref().take(length);
        piece.read_to_end(&mut bytes).map_err(unreadable)?;
        match bytes.len() as u64 == length {
            true => Ok(bytes),
            false => Err(unreadable(io::ErrorKind::UnexpectedEof)),
        }
    }
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    Error::new(
        format!("it is signed, but cannot be read: {cause}"),
        "remove that file from the team's cache, and push with this version of qlot",
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_piece_over_the_limit_is_refused_before_it_is_unpacked() {
        let payload = Packer::new(&"x".repeat(5000), Limits::default());
        let payload = payload.unwrap().finish().unwrap();
        let head = |limited: &str| {
            let limits = Limits::configured(|name| (name == limited).then(|| "2K".to_owned()));
            Unpacker::new(&payload, limits.unwrap()).head::<String>()
        };
        assert_eq!(head("").unwrap().len(), 5000);
        for variable in [
            "QLOT_MAX_FILE_SIZE",
            "QLOT_MAX_TEAM_OBJECT_SIZE",
            "QLOT_MAX_UNPACKED_SIZE",
        ] {
            assert!(head(variable).unwrap_err().hint().contains(variable));
        }
    }
}
