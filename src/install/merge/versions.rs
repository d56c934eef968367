//! A file as each side of a merge has it.

/// `base` is what both sides started from, where that is known.
#[derive(Clone)]
pub struct Versions<T> {
    pub ours: T,
    pub theirs: T,
    pub base: Option<T>,
}

impl<T> Versions<T> {
    /// Reads each version. A base that cannot be read is merely unknown.
    pub fn read<U, E>(self, read: impl Fn(T) -> Result<U, E>) -> Result<Versions<U>, E> {
        Ok(Versions {
            ours: read(self.ours)?,
            theirs: read(self.theirs)?,
            base: self.base.and_then(|base| read(base).ok()),
        })
    }
}
