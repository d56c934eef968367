//! SHA-256, which we rely on, and MD5, which Quicklisp's indexes and Qlot's locks hold.

use std::io::{self, Read, Write};
use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};
use sha2::Digest as _;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Digest<const BYTES: usize>([u8; BYTES]);

pub type Sha256 = Digest<32>;
pub type Md5 = Digest<16>;

impl Sha256 {
    pub fn of(bytes: impl AsRef<[u8]>) -> Self {
        Self(sha2::Sha256::digest(bytes).into())
    }

    pub fn of_parts<T: AsRef<[u8]>>(parts: impl IntoIterator<Item = T>) -> Self {
        let mut hasher = Hasher::default();
        parts.into_iter().for_each(|part| hasher.part(part));
        hasher.finish()
    }

    pub fn of_reader(reader: impl Read) -> io::Result<Self> {
        let mut hasher = Hasher::default();
        io::copy(
            &mut io::BufReader::with_capacity(1 << 16, reader),
            &mut hasher,
        )?;
        Ok(hasher.finish())
    }
}

impl<const BYTES: usize> Digest<BYTES> {
    /// Enough digits to tell things apart in a folder name.
    pub fn short(&self) -> String {
        hex::encode(&self.0[..6])
    }
}

impl<const BYTES: usize> fmt::Display for Digest<BYTES> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl<const BYTES: usize> fmt::Debug for Digest<BYTES> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl<const BYTES: usize> FromStr for Digest<BYTES> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut bytes = [0; BYTES];
        hex::decode_to_slice(text, &mut bytes)
            .map_err(|_| format!("expected {} hexadecimal digits", 2 * BYTES))?;
        Ok(Self(bytes))
    }
}

impl<const BYTES: usize> TryFrom<String> for Digest<BYTES> {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl<const BYTES: usize> From<Digest<BYTES>> for String {
    fn from(digest: Digest<BYTES>) -> Self {
        digest.to_string()
    }
}

/// SHA-256 of a stream.
#[derive(Default)]
pub struct Hasher(sha2::Sha256);

impl Hasher {
    pub fn update(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }

    /// Adds a value with its length, so that neighbours cannot run into each other.
    pub fn part(&mut self, bytes: impl AsRef<[u8]>) {
        self.update(&(bytes.as_ref().len() as u64).to_le_bytes());
        self.update(bytes.as_ref());
    }

    pub fn finish(self) -> Sha256 {
        Digest(self.0.finalize().into())
    }
}

impl Write for Hasher {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// All that an index, a lock or a sum file can say about a download.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Digests {
    pub sha256: Sha256,
    pub md5: Md5,
    pub size: u64,
}

/// Computes the [`Digests`] of what is written through it.
pub struct Measuring<W> {
    inner: W,
    sha256: Hasher,
    md5: md5::Md5,
    size: u64,
}

impl<W> Measuring<W> {
    pub fn new(inner: W) -> Self {
        Self {
            inner,
            sha256: Hasher::default(),
            md5: md5::Md5::default(),
            size: 0,
        }
    }

    pub fn finish(self) -> (W, Digests) {
        (
            self.inner,
            Digests {
                sha256: self.sha256.finish(),
                md5: Digest(self.md5.finalize().into()),
                size: self.size,
            },
        )
    }
}

impl<W: Write> Write for Measuring<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.inner.write(bytes)?;
        self.sha256.update(&bytes[..written]);
        self.md5.update(&bytes[..written]);
        self.size += written as u64;
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}
