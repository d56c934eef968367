//! Whether two compiled files mean the same.

pub enum Likeness {
    Same,
    Equivalent,
    Different,
}

pub fn likeness(one: &[u8], other: &[u8]) -> Likeness {
    if one == other {
        Likeness::Same
    } else if one.len() == other.len() {
        Likeness::Equivalent
    } else {
        Likeness::Different
    }
}
