//! Takes a file with conflict markers apart, in git's styles `merge`, `diff3` and `zdiff3`.
//!
//! What merged cleanly ends up in every version, so each may hold changes of the other side.

use super::versions::Versions;

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Common,
    Ours,
    Base,
    Theirs,
}

/// Where the first marker begins.
pub fn first(content: &str) -> Option<usize> {
    let mut offset = 0;
    for line in content.split_inclusive('\n') {
        if marker(line).is_some() {
            return Some(offset);
        }
        offset += line.len();
    }
    None
}

/// `None` if the markers are out of order.
pub fn split(content: &str) -> Option<Versions<String>> {
    let [mut ours, mut theirs, mut base] = [const { String::new() }; 3];
    let (mut section, mut width, mut knows_base) = (Section::Common, 0, true);
    for line in content.split_inclusive('\n') {
        match (section, marker(line)) {
            (Section::Common, None) => [&mut ours, &mut theirs, &mut base]
                .into_iter()
                .for_each(|version| version.push_str(line)),
            (Section::Ours, None) => ours.push_str(line),
            (Section::Base, None) => base.push_str(line),
            (Section::Theirs, None) => theirs.push_str(line),
            (Section::Common, Some((b'<', found))) => (section, width) = (Section::Ours, found),
            // Where two merges cross, the base has conflicts of its own, with wider markers.
            (Section::Base, Some((_, found))) if found != width => knows_base = false,
            (Section::Ours, Some((b'|', _))) => section = Section::Base,
            (Section::Ours | Section::Base, Some((b'=', _))) => {
                knows_base &= section == Section::Base;
                section = Section::Theirs;
            }
            (Section::Theirs, Some((b'>', _))) => section = Section::Common,
            _ => return None,
        }
    }
    (section == Section::Common).then_some(Versions {
        ours,
        theirs,
        base: knows_base.then_some(base),
    })
}

/// A marker's sign and width, which the attribute `conflict-marker-size` can change.
fn marker(line: &str) -> Option<(u8, usize)> {
    const NARROWEST: usize = 3;
    let sign = line.bytes().next().filter(|sign| b"<|=>".contains(sign))?;
    let width = line.bytes().take_while(|byte| *byte == sign).count();
    (width >= NARROWEST).then_some((sign, width))
}
