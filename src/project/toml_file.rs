//! TOML from a file as people save it, read in bounded memory.

use std::ops::Range;

use serde::de::DeserializeOwned;

use crate::base::limits::Limit;
use crate::base::text::{Text, is_blank, refuse_conflict_markers};
use crate::base::{Error, Place, Result};

/// `hint` is given the problem.
pub fn parse<T: DeserializeOwned>(
    file: &str,
    text: &Text,
    limit: Limit,
    hint: impl Fn(&str) -> String,
) -> Result<T> {
    let content = text.normalized();
    let unmerged = "keep the lines that you want, and delete the markers";
    refuse_conflict_markers(file, &content, unmerged)?;
    parse_part(file, &content, 0..content.len(), limit, hint)
}

/// Parses `part` of `content` as if it were the whole file.
pub fn parse_part<T: DeserializeOwned>(
    file: &str,
    content: &str,
    part: Range<usize>,
    limit: Limit,
    hint: impl Fn(&str) -> String,
) -> Result<T> {
    let source = &content[part.clone()];
    let place = |offset| Place::at(file, content, part.start + offset);
    let (mut items, mut offset) = (0, 0);
    for line in source.split_inclusive('\n') {
        items += count_items(line) as u64;
        let checked = limit.check(items, || format!("`{file}`"));
        checked.map_err(|error| error.at(place(offset)))?;
        offset += line.len();
    }
    toml::from_str(source).or_else(|_| {
        // A no-break space may be meant inside a string, so it is replaced only if TOML objects.
        let mut tidied = String::with_capacity(source.len());
        for character in source.chars() {
            match !character.is_ascii() && is_blank(character) {
                true => tidied.extend(std::iter::repeat_n(' ', character.len_utf8())),
                false => tidied.push(character),
            }
        }
        toml::from_str(&tidied).map_err(|error: toml::de::Error| {
            let problem = error.message().split(", expected one of").next();
            let problem = match problem.unwrap_or_default() {
                nested if nested.contains("recursion") => "values are nested deeper than the limit",
                other => other,
            };
            Error::new(problem, hint(problem))
                .context(format!("could not read `{file}`"))
                .at(error.span().map(|span| place(span.start)))
        })
    })
}

/// What stands before the first table, and then each table with its header.
pub fn tables(content: &str) -> impl Iterator<Item = Range<usize>> {
    let mut lines = content.split_inclusive('\n').peekable();
    let mut end = 0;
    std::iter::from_fn(move || {
        let start = end;
        end += lines.next()?.len();
        while let Some(line) = lines.next_if(|line| !line.trim_start().starts_with('[')) {
            end += line.len();
        }
        Some(start..end)
    })
}

/// A line's words and signs and its end, which bound what the parser holds. A line of comment is one item.
fn count_items(line: &str) -> usize {
    // Only three quotes can end a string that such a line lies in.
    if line.trim_start().starts_with('#') && !line.contains("\"\"\"") && !line.contains("'''") {
        return 1;
    }
    let is_in_word = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_".contains(byte);
    line.as_bytes()
        .chunk_by(|one, next| is_in_word(one) && is_in_word(next))
        .filter(|item| !matches!(item, [b' ' | b'\t']))
        .count()
}
