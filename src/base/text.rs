//! Text files as people save them, and writing them back the same way.

use std::io::Read;
use std::path::Path;

use super::limits::Limit;
use super::{Error, Place, Result, files};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Encoding {
    #[default]
    Utf8,
    Utf16 {
        big_endian: bool,
    },
    Latin1,
}

/// A decoded file. Encoding it again gives the same bytes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Text {
    pub content: String,
    encoding: Encoding,
    byte_order_mark: bool,
}

impl Text {
    pub fn decode(bytes: Vec<u8>) -> Self {
        let (encoding, mut content) =
            decode_utf16(&bytes).unwrap_or_else(|| match String::from_utf8(bytes) {
                Ok(content) => (Encoding::Utf8, content),
                Err(error) => (
                    Encoding::Latin1,
                    error.as_bytes().iter().copied().map(char::from).collect(),
                ),
            });
        // Latin-1 text may follow UTF-8's mark when two editors have had the file.
        let mark = if encoding == Encoding::Latin1 {
            "\u{ef}\u{bb}\u{bf}"
        } else {
            "\u{feff}"
        };
        let byte_order_mark = content.starts_with(mark);
        if byte_order_mark {
            content.drain(..mark.len());
        }
        Self {
            content,
            encoding,
            byte_order_mark,
        }
    }

    /// `None` if there is no such file.
    pub fn read(path: &Path, limit: Limit) -> Result<Option<Self>> {
        Ok(read_bytes(path, limit)?.map(Self::decode))
    }

    pub fn encode(&self) -> Vec<u8> {
        let mark = if self.byte_order_mark { "\u{feff}" } else { "" };
        let utf8 = || [mark, &self.content].concat().into_bytes();
        match self.encoding {
            Encoding::Utf8 => utf8(),
            Encoding::Utf16 { big_endian } => {
                (mark.encode_utf16().chain(self.content.encode_utf16()))
                    .flat_map(|unit| {
                        if big_endian {
                            unit.to_be_bytes()
                        } else {
                            unit.to_le_bytes()
                        }
                    })
                    .collect()
            }
            // A new character that Latin-1 lacks must not be lost, so then the whole file becomes UTF-8.
            Encoding::Latin1 => (mark
                .bytes()
                .map(Some)
                .chain(self.content.chars().map(|c| u8::try_from(c).ok())))
            .collect::<Option<_>>()
            .unwrap_or_else(utf8),
        }
    }

    pub fn line_end(&self) -> &'static str {
        match self
            .content
            .find(['\r', '\n'])
            .map(|index| &self.content[index..])
        {
            Some(rest) if rest.starts_with("\r\n") => "\r\n",
            Some(rest) if rest.starts_with('\r') => "\r",
            _ => "\n",
        }
    }

    /// The content with every line ended by a line feed alone.
    pub fn normalized(&self) -> String {
        self.content.replace("\r\n", "\n").replace('\r', "\n")
    }

    /// The bytes of `content` in this file's encoding and line ends.
    pub fn encode_alike(&self, content: &str) -> Vec<u8> {
        Self {
            content: content.replace('\n', self.line_end()),
            ..*self
        }
        .encode()
    }

    pub fn append_line(&mut self, line: &str) {
        let end = self.line_end();
        if !self.content.is_empty() && !self.content.ends_with(['\r', '\n']) {
            self.content.push_str(end);
        }
        self.content.extend([line, end]);
    }
}

fn decode_utf16(bytes: &[u8]) -> Option<(Encoding, String)> {
    let big_endian = match bytes {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => false,
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => true,
        _ => return None,
    };
    let (pairs, []) = bytes.as_chunks() else {
        return None;
    };
    let units = pairs.iter().map(|&pair| {
        if big_endian {
            u16::from_be_bytes(pair)
        } else {
            u16::from_le_bytes(pair)
        }
    });
    Some((
        Encoding::Utf16 { big_endian },
        char::decode_utf16(units)
            .map(|unit| unit.ok())
            .collect::<Option<_>>()?,
    ))
}

/// The bytes of a regular file within `limit`, or `None` if there is no such file.
pub fn read_bytes(path: &Path, limit: Limit) -> Result<Option<Vec<u8>>> {
    let Some(metadata) = files::unless_missing(fs_err::metadata(path))? else {
        return Ok(None);
    };
    if !metadata.is_file() {
        return Err(Error::new(
            format!("`{}` is not a file", path.display()),
            "move it out of the way",
        ));
    }
    limit.check(metadata.len(), || format!("`{}`", path.display()))?;
    let mut bytes = Vec::with_capacity(metadata.len() as usize + 1);
    fs_err::File::open(path)?
        .take(limit.most)
        .read_to_end(&mut bytes)?;
    Ok(Some(bytes))
}

/// White space, with the invisible characters that come from pasting and from joining files.
pub fn is_blank(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{feff}' | '\u{200b}' | '\u{1a}')
}

pub fn refuse_conflict_markers(file: &str, content: &str, hint: &str) -> Result<()> {
    let is_marker = |line: &str| {
        ["<<<<<<<", "=======", ">>>>>>>"]
            .iter()
            .any(|marker| line.starts_with(marker))
    };
    match content
        .lines()
        .enumerate()
        .find(|(_, line)| is_marker(line))
    {
        None => Ok(()),
        Some((index, line)) => {
            Err(
                Error::new(format!("`{file}` has merge conflict markers"), hint).at(Place {
                    file: file.to_owned(),
                    line: index + 1,
                    text: line.to_owned(),
                }),
            )
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::Text;

    proptest! {
        #![proptest_config(crate::base::seeded::config(512))]

        #[test]
        fn any_bytes_survive_decoding(
            start in prop::sample::select(vec![&b""[..], b"\xff\xfe", b"\xfe\xff", b"\xef\xbb\xbf", b"a\0"]),
            rest in prop::collection::vec(any::<u8>(), 0..12),
        ) {
            let bytes = [start, &rest].concat();
            prop_assert_eq!(Text::decode(bytes.clone()).encode(), bytes);
        }
    }
}
