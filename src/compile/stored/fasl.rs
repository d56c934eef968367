//! Moves a file that SBCL compiled to another source path.
//!
//! The file names its source twice over: in a header of text that nothing reads, and in the body as a string, which is
//! a code, a length and the characters, all as varints. The source's date follows as a word. The body is a stream of
//! operations with no offsets, so a string may change its length.

use std::path::Path;
use std::time::SystemTime;

use memchr::memmem;
use serde::{Deserialize, Serialize};

use crate::base::digest::Sha256;
use crate::compile::lisps::protocol::{Client, SourceFile};

const END_OF_HEADER: u8 = 0xff;
const HEADER_PATH: (&[u8], &[u8]) = (b"compiled from ", b"\n  using ");
/// From 1900, where Lisp's time begins, to 1970.
const UNIX_EPOCH: u64 = 2_208_988_800;

/// What a compiled file says of its source.
pub struct Origin<'a> {
    pub namestring: &'a str,
    pub date: u64,
    /// The code of a string beyond ASCII, if this SBCL is known to write those as we do.
    pub wide_code: Option<u8>,
}

impl<'a> Origin<'a> {
    /// What a worker's files say, so that a path or a date that a library has taken for itself is not mistaken for it.
    pub const PLACEHOLDER: Origin<'static> = Origin {
        namestring: "/qlot-placeholder/source.lisp",
        date: 0x000d_a7e5_eed1_c0de,
        wide_code: None,
    };

    pub fn of(file: &'a SourceFile, lisp: &Client) -> Self {
        Self::at(&file.source, &file.namestring, lisp.wide_string_code)
    }

    pub fn at(source: &Path, namestring: &'a str, wide_code: Option<u8>) -> Self {
        Self {
            namestring,
            date: lisp_date(source).unwrap_or(UNIX_EPOCH),
            wide_code,
        }
    }
}

/// The id of a file that was compiled from `origin`. It is the same in every checkout, unless the file holds a path.
pub fn id(fasl: &[u8], origin: &Origin) -> Sha256 {
    let template = Template::of(fasl, origin);
    Sha256::of(template.as_ref().map_or(fasl, Template::body))
}

/// A compiled file without its origin.
pub struct Template {
    pub bytes: Vec<u8>,
    /// By offset.
    pub holes: Vec<(usize, Hole)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Hole {
    Header,
    Path { code: u8 },
    Date,
}

fn lisp_date(source: &Path) -> Option<u64> {
    let modified = source.metadata().ok()?.modified().ok()?;
    Some(
        modified
            .duration_since(SystemTime::UNIX_EPOCH)
            .ok()?
            .as_secs()
            + UNIX_EPOCH,
    )
}

pub fn varints(numbers: impl IntoIterator<Item = usize>) -> Vec<u8> {
    let mut bytes = Vec::new();
    for mut number in numbers {
        while number >= 0x80 {
            bytes.push(number.to_le_bytes()[0] | 0x80);
            number >>= 7;
        }
        bytes.push(number.to_le_bytes()[0]);
    }
    bytes
}

/// A string as the body holds it after its code.
pub fn counted(text: &str) -> Vec<u8> {
    varints(
        [text.chars().count()]
            .into_iter()
            .chain(text.chars().map(|c| c as usize)),
    )
}

impl Template {
    /// `None` if the source's path does not stand in the file as expected.
    pub fn of(fasl: &[u8], origin: &Origin) -> Option<Self> {
        let body = memchr::memchr(END_OF_HEADER, fasl)?;
        let named = memmem::find(&fasl[..body], HEADER_PATH.0)? + HEADER_PATH.0.len();
        let name_length = memmem::rfind(&fasl[named..body], HEADER_PATH.1)?;
        let mut cuts = vec![(named..named + name_length, Hole::Header)];

        let (path, date) = (counted(origin.namestring), origin.date.to_le_bytes());
        let places: Vec<_> = memmem::find_iter(&fasl[body..], &path)
            .map(|at| body + at - 1)
            .collect();
        let own_code = fasl[*places.first()?];
        for at in places {
            let code = fasl[at];
            if code == own_code || Some(code) == origin.wide_code {
                cuts.push((at..at + 1 + path.len(), Hole::Path { code }));
            }
        }
        let dates = memmem::find_iter(&fasl[body..], &date).map(|at| body + at);
        cuts.extend(dates.map(|at| (at..at + date.len(), Hole::Date)));
        cuts.sort_by_key(|(range, _)| range.start);

        let (mut template, mut done) = (
            Self {
                bytes: Vec::with_capacity(fasl.len()),
                holes: Vec::new(),
            },
            0,
        );
        for (range, hole) in cuts {
            template.bytes.extend(fasl.get(done..range.start)?);
            template.holes.push((template.bytes.len(), hole));
            done = range.end;
        }
        template.bytes.extend(&fasl[done..]);
        Some(template)
    }

    /// All but the header, which names the Lisp's own place.
    pub fn body(&self) -> &[u8] {
        &self.bytes[memchr::memchr(END_OF_HEADER, &self.bytes).unwrap_or(0)..]
    }

    /// The bytes that begin a string in this file.
    pub fn string_codes(&self, origin: &Origin) -> Vec<u8> {
        let own = self.holes.iter().find_map(|(_, hole)| match hole {
            Hole::Path { code } => Some(*code),
            _ => None,
        });
        own.into_iter().chain(origin.wide_code).collect()
    }

    /// The file as if it had been compiled from `origin`. `None` if that path cannot be written.
    pub fn fill(&self, origin: &Origin) -> Option<Vec<u8>> {
        let (mut fasl, mut done) = (Vec::with_capacity(self.bytes.len() + 1024), 0);
        for &(at, hole) in &self.holes {
            fasl.extend(self.bytes.get(done..at)?);
            done = at;
            match hole {
                Hole::Header => fasl.extend(format!("\"{}\"", origin.namestring).bytes()),
                Hole::Path { code } => {
                    fasl.push(if origin.namestring.is_ascii() {
                        code
                    } else {
                        origin.wide_code?
                    });
                    fasl.extend(counted(origin.namestring));
                }
                Hole::Date => fasl.extend(origin.date.to_le_bytes()),
            }
        }
        fasl.extend(self.bytes.get(done..)?);
        Some(fasl)
    }
}

#[cfg(test)]
mod tests {
    use super::{Origin, Template, counted};

    fn origin(namestring: &str, date: u64) -> Origin<'_> {
        Origin {
            namestring,
            date,
            wide_code: Some(101),
        }
    }

    fn fasl(origin: &Origin) -> Vec<u8> {
        let header = format!(
            "# FASL\n  compiled from \"{}\"\n  using SBCL\n",
            origin.namestring
        );
        let code = if origin.namestring.is_ascii() {
            100
        } else {
            101
        };
        [
            header.as_bytes(),
            &[0xff, code],
            &counted(origin.namestring),
            b"\x05\x22",
            &origin.date.to_le_bytes(),
            b"rest",
        ]
        .concat()
    }

    #[test]
    fn a_file_without_the_path_is_no_template() {
        assert!(
            Template::of(
                &fasl(&origin("/one/a.lisp", 1 << 31)),
                &origin("/two/a.lisp", 1 << 31)
            )
            .is_none()
        );
    }

    proptest::proptest! {
        #![proptest_config(crate::base::seeded::config(256))]

        #[test]
        fn a_moved_file_is_as_if_compiled_there(from in "/[a-z/]{4,200}", to in "/[a-zü😀/]{1,200}") {
            let (from, to) = (origin(&from, 3_900_000_000), origin(&to, 4_000_000_000));
            let moved = Template::of(&fasl(&from), &from).and_then(|template| template.fill(&to));
            proptest::prop_assert_eq!(moved, Some(fasl(&to)));
        }
    }
}
