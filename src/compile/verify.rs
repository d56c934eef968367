//! Compares the compiled files that a project loads with those of ASDF alone.

use std::collections::HashMap;
use std::path::PathBuf;

use serde::Serialize;

use super::lisps::protocol::CompiledFile;
use super::stored::fasl::{self, Origin};

#[derive(Default, Serialize)]
pub struct Verified {
    /// How many files are the same, byte for byte.
    pub same: usize,
    /// How many are the same program in other bytes. SBCL stores a name as whoever made it first did, numbers its own
    /// names as it goes, and orders some things by their place in memory.
    pub equivalent: usize,
    /// How many ASDF itself has compiled in this checkout, to other bytes, as it may each time.
    pub local: usize,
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
        for file in ours {
            match unmatched
                .remove(&file.source)
                .and_then(|asdfs| likeness(file, asdfs))
            {
                Some(Likeness::Same) => verified.same += 1,
                Some(Likeness::Equivalent) => verified.equivalent += 1,
                None if file.local => verified.local += 1,
                None => verified.add_different(file),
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

enum Likeness {
    Same,
    Equivalent,
}

fn likeness(ours: &CompiledFile, asdfs: &CompiledFile) -> Option<Likeness> {
    let id = |file: &CompiledFile| {
        let origin = Origin::at(&file.source, &file.namestring, None);
        Some(fasl::id(&std::fs::read(&file.output).ok()?, &origin))
    };
    let our_id = id(ours)?;
    if our_id == id(asdfs)? {
        return Some(Likeness::Same);
    }
    // The record speaks for the file only if that has not been changed since.
    let is_as_recorded = ours.local || ours.id.as_ref()?.parse() == Ok(our_id);
    (is_as_recorded && ours.digest.is_some() && ours.digest == asdfs.digest)
        .then_some(Likeness::Equivalent)
}
