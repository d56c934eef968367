//! Compares the compiled files that a project loads with those of ASDF alone.

use std::collections::HashMap;
use std::path::PathBuf;

use serde::Serialize;

use super::lisps::protocol::CompiledFile;
use super::stored::compare::{self, Likeness};

#[derive(Default, Serialize)]
pub struct Verified {
    /// How many files are the same, byte for byte.
    pub same: usize,
    /// How many differ only in how a name or a string is stored.
    pub equivalent: usize,
    pub different: Vec<Different>,
}

#[derive(Serialize)]
pub struct Different {
    pub system: String,
    pub file: PathBuf,
}

impl Verified {
    pub fn new(ours: &[CompiledFile], asdfs: &[CompiledFile]) -> Self {
        let mut unmatched: HashMap<_, _> = asdfs.iter().map(|file| (&file.source, file)).collect();
        let mut verified = Self::default();
        let read = |file: &CompiledFile| std::fs::read(&file.output).ok();
        for file in ours {
            let pair = unmatched
                .remove(&file.source)
                .and_then(read)
                .zip(read(file));
            match pair.map(|(asdfs, ours)| compare::likeness(&ours, &asdfs)) {
                Some(Likeness::Same) => verified.same += 1,
                Some(Likeness::Equivalent) => verified.equivalent += 1,
                Some(Likeness::Different) | None => verified.add_different(file),
            }
        }
        let only_asdfs = asdfs
            .iter()
            .filter(|file| unmatched.contains_key(&file.source));
        only_asdfs.for_each(|file| verified.add_different(file));
        verified
    }

    fn add_different(&mut self, file: &CompiledFile) {
        self.different.push(Different {
            system: file.system.clone(),
            file: file.source.clone(),
        });
    }
}
