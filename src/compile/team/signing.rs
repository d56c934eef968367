//! Ed25519 keys, and the text that they are kept as.

use std::fmt;

use aws_lc_rs::signature::{ED25519, Ed25519KeyPair, KeyPair, UnparsedPublicKey};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use crate::base::{Error, Result};

const PUBLIC_PREFIX: &str = "qlot-public-1:";
const SECRET_PREFIX: &str = "qlot-secret-1:";
const KEY_LENGTH: usize = 32;

pub type Signature = [u8; 64];

#[derive(Clone, Copy, PartialEq)]
pub struct PublicKey(pub [u8; KEY_LENGTH]);

pub struct SecretKey {
    seed: [u8; KEY_LENGTH],
    pair: Ed25519KeyPair,
}

fn decode(text: &str, prefix: &str) -> Option<[u8; KEY_LENGTH]> {
    let encoded = text.trim().strip_prefix(prefix)?;
    URL_SAFE_NO_PAD.decode(encoded).ok()?.try_into().ok()
}

impl PublicKey {
    /// An error does not quote the text, which may be a secret in the wrong place.
    pub fn parse_all(texts: &[String]) -> Result<Vec<Self>> {
        let parse = |(index, text): (usize, &String)| {
            decode(text, PUBLIC_PREFIX).map(Self).ok_or_else(|| {
                let number = index + 1;
                Error::new(
                    format!("key {number} of `QLOT_TRUSTED_KEYS` or `trusted-keys` is not a public key"),
                    format!("use the line that `qlot cache keygen` printed, which begins with `{PUBLIC_PREFIX}`"),
                )
            })
        };
        texts.iter().enumerate().map(parse).collect()
    }

    pub fn has_signed(&self, message: &[u8], signature: &Signature) -> bool {
        let key = UnparsedPublicKey::new(&ED25519, &self.0);
        key.verify(message, signature).is_ok()
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{PUBLIC_PREFIX}{}", URL_SAFE_NO_PAD.encode(self.0))
    }
}

impl SecretKey {
    pub fn generate() -> Result<Self> {
        let mut seed = [0; KEY_LENGTH];
        let filled = aws_lc_rs::rand::fill(&mut seed).ok();
        filled.and_then(|()| Self::from_seed(seed)).ok_or_else(|| {
            Error::new(
                "the system gave no random numbers for a key",
                "run the command again, or on another machine",
            )
        })
    }

    pub fn from_environment() -> Result<Self> {
        let hint =
            "set `QLOT_SIGNING_KEY` to the content of the file that `qlot cache keygen FILE` wrote";
        let text = std::env::var("QLOT_SIGNING_KEY").unwrap_or_default();
        if text.trim().is_empty() {
            return Err(Error::new("`QLOT_SIGNING_KEY` is not set", hint));
        }
        decode(&text, SECRET_PREFIX)
            .and_then(Self::from_seed)
            .ok_or_else(|| Error::new("`QLOT_SIGNING_KEY` does not hold a secret key", hint))
    }

    pub(super) fn from_seed(seed: [u8; KEY_LENGTH]) -> Option<Self> {
        let pair = Ed25519KeyPair::from_seed_unchecked(&seed).ok()?;
        Some(Self { seed, pair })
    }

    /// The content of its file.
    pub fn reveal(&self) -> String {
        format!("{SECRET_PREFIX}{}\n", URL_SAFE_NO_PAD.encode(self.seed))
    }

    pub fn public(&self) -> PublicKey {
        let mut bytes = [0; KEY_LENGTH];
        bytes.copy_from_slice(self.pair.public_key().as_ref());
        PublicKey(bytes)
    }

    pub(super) fn sign(&self, message: &[u8]) -> Signature {
        let mut bytes = [0; size_of::<Signature>()];
        bytes.copy_from_slice(self.pair.sign(message).as_ref());
        bytes
    }
}
