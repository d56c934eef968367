//! Text files as people save them, and writing them back the same way.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::limits::Limit;
use super::{Error, Place, Result, files};

/// A decoded file. Encoding it again gives the same bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Text {
    pub content: String,
    encoding: &'static Encoding,
    byte_order_mark: Vec<u8>,
}

impl Default for Text {
    fn default() -> Self {
        Self::decode(Vec::new())
    }
}

impl Text {
    pub fn decode(bytes: Vec<u8>) -> Self {
        let (encoding, mark) = Encoding::for_bom(&bytes).unwrap_or((UTF_8, 0));
        let (mark, body) = bytes.split_at(mark);
        // The crate's own answer to a stray byte is U+FFFD, which an edit would write back. Latin-1 keeps any byte.
        let (encoding, content) = match encoding.decode_without_bom_handling(body) {
            (content, false) => (encoding, content),
            _ => (
                WINDOWS_1252,
                WINDOWS_1252.decode_without_bom_handling(body).0,
            ),
        };
        Self {
            content: content.into_owned(),
            encoding,
            byte_order_mark: mark.to_vec(),
        }
    }

    /// `None` if there is no such file.
    pub fn read(path: &Path, limit: Limit) -> Result<Option<Self>> {
        match read_bytes(path, limit)?.map(Self::decode) {
            Some(text) if text.content.chars().take(2).any(|it| it == '\0') => Err(Error::new(
                format!(
                    "`{}` has NUL bytes, as does UTF-32, or UTF-16 that is cut off or has no byte-order mark",
                    path.display()
                ),
                "save it as UTF-8",
            )),
            text => Ok(text),
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        // The crate reads UTF-16, but does not write it.
        let units = self.content.encode_utf16();
        let body = match self.encoding.encode(&self.content) {
            _ if self.encoding == UTF_16LE => units.flat_map(u16::to_le_bytes).collect(),
            _ if self.encoding == UTF_16BE => units.flat_map(u16::to_be_bytes).collect(),
            (bytes, _, false) => bytes,
            // A new character that Latin-1 lacks must not be lost, so then the whole file becomes UTF-8.
            _ => self.content.as_bytes().into(),
        };
        [&self.byte_order_mark[..], &body].concat()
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
            ..self.clone()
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
