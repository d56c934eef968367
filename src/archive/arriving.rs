//! Unpacks a tar file with bzip2 while it arrives. Decoding takes about as long as a download, so each has a thread.

use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;
use std::sync::mpsc::{Receiver, sync_channel};

use super::budget::Budget;
use super::tree::TreeWriter;
use super::{BUFFER_SIZE, Format, decompressor, tar};
use crate::base::Result;
use crate::base::digest::{Hasher, Sha256};
use crate::base::limits::Limits;

const CHUNK_SIZE: usize = 1 << 15;
/// How far the download may be ahead: 8 MiB at most.
const MOST_CHUNKS: usize = 256;

pub struct Arrived {
    pub size: u64,
    pub sha256: Sha256,
    /// Apart from the rest, as a wrong sum tells more than what it did to the decoder.
    pub unpacked: Result<()>,
}

/// Each entry goes where `place` says, if anywhere. Nothing in `target` is to be trusted before the sum is checked.
pub fn unpack_arriving(
    body: &mut dyn Read,
    target: &Path,
    limits: &Limits,
    place: tar::Place,
) -> Result<Arrived> {
    let (sender, receiver) = sync_channel(MOST_CHUNKS);
    let unpack = move || {
        let mut tree = TreeWriter::new(target, Budget::new(limits, 0))?;
        let chunks = BufReader::with_capacity(CHUNK_SIZE, Chunks(receiver, Cursor::default()));
        let plain = BufReader::with_capacity(BUFFER_SIZE, decompressor(Format::Bzip2, chunks));
        tar::unpack(plain, &mut tree, place)?;
        tree.finish().map(drop)
    };
    std::thread::scope(|scope| {
        let unpacking = std::thread::Builder::new().spawn_scoped(scope, unpack)?;
        let (mut hasher, mut size) = (Hasher::default(), 0);
        loop {
            let mut chunk = Vec::with_capacity(CHUNK_SIZE);
            if body.take(CHUNK_SIZE as u64).read_to_end(&mut chunk)? == 0 {
                break;
            }
            hasher.update(&chunk);
            size += chunk.len() as u64;
            let _ = sender.send(chunk);
        }
        // This also moves it in here, so that a failed download ends the other thread.
        drop(sender);
        Ok(Arrived {
            size,
            sha256: hasher.finish(),
            unpacked: (unpacking.join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        })
    })
}

struct Chunks(Receiver<Vec<u8>>, Cursor<Vec<u8>>);

impl Read for Chunks {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Self(later, current) = self;
        if current.position() == current.get_ref().len() as u64 {
            *current = Cursor::new(later.recv().unwrap_or_default());
        }
        current.read(buffer)
    }
}
