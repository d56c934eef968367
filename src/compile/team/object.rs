//! A file of the team's cache: a few parts, each signed on its own, so that nobody signs what another has pushed.

use std::fmt;

use super::signing::{PublicKey, SecretKey, Signature};
use crate::base::digest::Sha256;
use crate::compile::stored::keys::Key;

const MAGIC: &str = "qlot team cache 1\n";
pub const MOST_PARTS: usize = 8;

/// Where an object lies below the cache's address.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Name {
    Entries(Key),
    Index(Sha256),
    /// Always there, so that a server's "forbidden" can be told from its "not found".
    Marker,
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Entries(key) => write!(f, "v1/entries/{}", key.0),
            Self::Index(hash) => write!(f, "v1/projects/{hash}"),
            Self::Marker => write!(f, "v1/marker"),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Part<'a> {
    pub signer: PublicKey,
    signature: Signature,
    pub payload: &'a [u8],
}

/// It covers the name, so that one object cannot stand for another.
fn signed_message(name: Name, payload: &[u8]) -> Vec<u8> {
    format!("{MAGIC}{name}\n{}\n", Sha256::of(payload)).into_bytes()
}

impl<'a> Part<'a> {
    pub fn sign(name: Name, payload: &'a [u8], key: &SecretKey) -> Self {
        Self {
            signer: key.public(),
            signature: key.sign(&signed_message(name, payload)),
            payload,
        }
    }

    fn split_off(bytes: &mut &'a [u8]) -> Option<Self> {
        let (signer, rest) = bytes.split_first_chunk()?;
        let (signature, rest) = rest.split_first_chunk()?;
        let (length, rest) = rest.split_first_chunk()?;
        let (payload, rest) =
            rest.split_at_checked(u64::from_le_bytes(*length).try_into().ok()?)?;
        *bytes = rest;
        Some(Self {
            signer: PublicKey(*signer),
            signature: *signature,
            payload,
        })
    }
}

/// `None` unless all is as its signers left it, under this name. Whom to trust is for the caller to say.
pub fn parse(name: Name, bytes: &[u8]) -> Option<Vec<Part<'_>>> {
    let mut rest = bytes.strip_prefix(MAGIC.as_bytes())?;
    let mut parts = Vec::new();
    while parts.len() < MOST_PARTS {
        let part = Part::split_off(&mut rest)?;
        let message = signed_message(name, part.payload);
        parts.push(
            part.signer
                .has_signed(&message, &part.signature)
                .then_some(part)?,
        );
        if rest.is_empty() {
            return Some(parts);
        }
    }
    None
}

pub fn size(parts: &[Part]) -> u64 {
    let header = size_of::<PublicKey>() + size_of::<Signature>() + size_of::<u64>();
    let sizes = parts.iter().map(|part| header + part.payload.len());
    (MAGIC.len() + sizes.sum::<usize>()) as u64
}

pub fn write(parts: &[Part]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(size(parts) as usize);
    bytes.extend(MAGIC.as_bytes());
    for part in parts {
        bytes.extend(part.signer.0);
        bytes.extend(part.signature);
        bytes.extend((part.payload.len() as u64).to_le_bytes());
        bytes.extend(part.payload);
    }
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_byte_can_change_and_no_object_stands_for_another() {
        let key = SecretKey::generate().unwrap();
        let hash = Sha256::of("one");
        let name = Name::Entries(Key(hash));
        let bytes = write(&[Part::sign(name, b"payload", &key)]);
        assert_eq!(parse(name, &bytes).unwrap()[0].payload, b"payload");
        assert!(parse(Name::Index(hash), &bytes).is_none());
        assert!(parse(Name::Entries(Key(Sha256::of("two"))), &bytes).is_none());
        for at in 0..bytes.len() {
            let mut changed = bytes.clone();
            changed[at] ^= 1;
            assert!(parse(name, &changed).is_none(), "byte {at}");
            assert!(parse(name, &bytes[..at]).is_none(), "cut at {at}");
        }
    }
}
