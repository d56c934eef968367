//! A dist's `releases.txt` and `systems.txt`.

use std::cmp::Ordering;
use std::ops::Range;

use crate::base::digest::Md5;
use crate::base::files;
use crate::base::names::Rules;

const RELEASES_HEADER: &str =
    "# project url size file-md5 content-sha1 prefix [system-file1..system-fileN]\n";
const SYSTEMS_HEADER: &str = "# project system-file system-name [dependency1..dependencyN]\n";

pub struct Index {
    releases: Table,
    systems: Table,
}

pub struct ReleaseRow<'a> {
    pub name: &'a str,
    pub url: &'a str,
    /// Hand-made dists give 0 and `-` for what they do not know.
    pub size: Option<u64>,
    pub md5: Option<Md5>,
    pub prefix: &'a str,
    pub asd_files: Vec<&'a str>,
}

pub struct SystemRow<'a> {
    pub release: &'a str,
    pub name: &'a str,
    pub needs: Vec<&'a str>,
    asd: &'a str,
}

impl Index {
    pub fn new(releases: &str, systems: &str) -> Self {
        Self {
            releases: Table::new(RELEASES_HEADER, releases, 0, 6),
            systems: Table::new(SYSTEMS_HEADER, systems, 2, 3),
        }
    }

    /// Both files as a store holds them: one comment, then the rows unchanged.
    pub fn texts(&self) -> [&str; 2] {
        [&self.releases.text, &self.systems.text]
    }

    pub fn release(&self, name: &str) -> Option<ReleaseRow<'_>> {
        self.releases
            .lookup(name)
            .filter_map(ReleaseRow::parse)
            .min_by_key(|row| row.name != name)
    }

    /// Where several releases have a system of one name, the first that ASDF could find it in.
    pub fn system(&self, name: &str) -> Option<SystemRow<'_>> {
        let rows = self.systems.lookup(name).filter_map(SystemRow::parse);
        rows.filter(|row| self.releases.lookup(row.release).next().is_some())
            .min_by_key(|row| {
                !row.asd
                    .eq_ignore_ascii_case(crate::syntax::primary_name(name))
            })
    }

    pub fn releases(&self) -> impl Iterator<Item = ReleaseRow<'_>> {
        self.releases.lines().filter_map(ReleaseRow::parse)
    }

    pub fn systems(&self) -> impl Iterator<Item = SystemRow<'_>> {
        self.systems.lines().filter_map(SystemRow::parse)
    }

    /// The rows of one release alone.
    pub fn only(&self, release: &str) -> Self {
        let rows = |table: &Table| {
            let own = table
                .lines()
                .filter(|line| line.split_ascii_whitespace().next() == Some(release));
            own.flat_map(|line| [line, "\n"]).collect::<String>()
        };
        Self::new(&rows(&self.releases), &rows(&self.systems))
    }
}

impl<'a> ReleaseRow<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let fields: Vec<_> = line.split_ascii_whitespace().collect();
        let [
            name,
            url,
            size,
            md5,
            _content_sha1,
            prefix,
            ref asd_files @ ..,
        ] = fields[..]
        else {
            return None;
        };
        let size = size.parse().ok().filter(|size| *size > 0);
        let md5 = md5
            .parse()
            .ok()
            .filter(|_| md5.bytes().any(|digit| digit != b'0'));
        Some(Self {
            name,
            url,
            size,
            md5,
            prefix,
            asd_files: asd_files.to_vec(),
        })
    }

    /// The date in the URL of one of Quicklisp's own archives.
    pub fn archive_date(&self) -> Option<&'a str> {
        let path = self
            .url
            .split_once("://")?
            .1
            .strip_prefix("beta.quicklisp.org/archive/")?;
        let date = path.split('/').nth(1)?.get(..10)?;
        date.bytes()
            .enumerate()
            .all(|(at, byte)| {
                if matches!(at, 4 | 7) {
                    byte == b'-'
                } else {
                    byte.is_ascii_digit()
                }
            })
            .then_some(date)
    }

    /// The prefix, made safe to be one folder's name.
    pub fn folder(&self) -> String {
        let prefix = self.prefix.trim_end_matches('/');
        let is_plain = !prefix.starts_with('.')
            && prefix
                .bytes()
                .all(|byte| byte.is_ascii_graphic() && !b"/\\*?[".contains(&byte));
        if is_plain && Rules::HERE.holds(prefix.as_bytes()) {
            prefix.to_owned()
        } else {
            files::folder_name(self.prefix)
        }
    }
}

impl<'a> SystemRow<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let mut fields = line.split_ascii_whitespace();
        Some(Self {
            release: fields.next()?,
            asd: fields.next()?,
            name: fields.next()?,
            needs: fields.collect(),
        })
    }
}

/// Rows kept as text, with their positions sorted by one column. A megabyte is ready in a millisecond.
struct Table {
    text: String,
    /// The key's range and the line's, ordered by key without regard to case.
    rows: Vec<(Range<usize>, Range<usize>)>,
}

impl Table {
    fn new(header: &str, source: &str, key_column: usize, least_columns: usize) -> Self {
        let mut text = String::with_capacity(header.len() + source.len() + 1) + header;
        let mut rows = Vec::new();
        for line in source
            .trim_start_matches('\u{feff}')
            .lines()
            .map(str::trim_ascii)
            .filter(|line| !line.starts_with('#'))
        {
            let mut fields = line.split_ascii_whitespace();
            let Some(key) = fields.nth(key_column) else {
                continue;
            };
            if fields.take(least_columns - key_column - 1).count() + key_column + 1 < least_columns
            {
                continue;
            }
            let key_start = text.len() + (key.as_ptr().addr() - line.as_ptr().addr());
            rows.push((
                key_start..key_start + key.len(),
                text.len()..text.len() + line.len(),
            ));
            text.extend([line, "\n"]);
        }
        rows.sort_by(|one, other| compare(&text[one.0.clone()], &text[other.0.clone()]));
        Self { text, rows }
    }

    fn lookup<'a>(&'a self, key: &str) -> impl Iterator<Item = &'a str> + use<'a> {
        let order = |row: &(Range<usize>, _)| compare(&self.text[row.0.clone()], key);
        let start = self.rows.partition_point(|row| order(row).is_lt());
        let count = self.rows[start..]
            .iter()
            .take_while(|row| order(row).is_eq())
            .count();
        self.rows[start..start + count]
            .iter()
            .map(|(_, line)| &self.text[line.clone()])
    }

    fn lines(&self) -> impl Iterator<Item = &str> {
        self.text.lines().skip(1)
    }
}

fn compare(one: &str, other: &str) -> Ordering {
    one.bytes()
        .map(|byte| byte.to_ascii_lowercase())
        .cmp(other.bytes().map(|byte| byte.to_ascii_lowercase()))
}
