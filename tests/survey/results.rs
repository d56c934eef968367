//! The results file, from which a survey resumes.

use std::collections::BTreeMap;
use std::io::{Error, Read, Result, Write};
use std::path::Path;

use crate::record::Row;

pub struct Results {
    file: fs_err::File,
    /// The last line for each system.
    rows: BTreeMap<String, Row>,
}

impl Results {
    pub fn open(path: &Path) -> Result<Self> {
        let mut file = fs_err::OpenOptions::new()
            .read(true)
            .append(true)
            .create(true)
            .open(path)?;
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes)?;
        let mut rows = BTreeMap::new();
        for (index, line) in bytes.split_inclusive(|byte| *byte == b'\n').enumerate() {
            let is_whole = line.ends_with(b"\n");
            match serde_json::from_slice::<Row>(line) {
                Ok(row) => {
                    rows.insert(row.system.clone(), row);
                    if !is_whole {
                        file.write_all(b"\n")?;
                    }
                }
                // A killed survey leaves this.
                Err(error) if error.is_eof() && !is_whole => {
                    file.set_len((bytes.len() - line.len()) as u64)?;
                }
                Err(_) if line.trim_ascii().is_empty() => {}
                Err(_) => {
                    let place = format!("line {} of `{}`", index + 1, path.display());
                    return Err(Error::other(format!(
                        "{place} is no result\nhint: remove it, or name another file with `--results`"
                    )));
                }
            }
        }
        Ok(Self { file, rows })
    }

    /// A failed install may have been the network's fault, so it is tried again.
    pub fn has(&self, system: &str) -> bool {
        self.get(system)
            .is_some_and(|row| row.trial.install_failure.is_none())
    }

    pub fn get(&self, system: &str) -> Option<&Row> {
        self.rows.get(system)
    }

    pub fn add(&mut self, row: Row) -> Result<()> {
        let line = serde_json::to_string(&row)? + "\n";
        self.file.write_all(line.as_bytes())?;
        self.rows.insert(row.system.clone(), row);
        Ok(())
    }
}
