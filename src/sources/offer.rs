//! The answers that every kind of source gives.

use std::sync::Arc;

use super::{Distinfo, Index, Release};
use crate::project::entry::Entry;
use crate::project::lock::Pin;

/// What a pinned entry has to give.
#[derive(Clone)]
pub enum Offer {
    /// A whole dist, or the rows of one project in it.
    Index(Distinfo, Arc<Index>),
    /// One release, whose systems are known once it is fetched.
    Release(Release),
    /// The path as it is written.
    Folder(String),
}

pub struct Pinned {
    pub pin: Pin,
    /// The version that an older lock would hold for the same commit: an annotated tag's own id.
    pub synonym: Option<String>,
}

/// The other entries of the qlfile, each with its locked pin if that is being kept.
pub type Neighbours<'a> = &'a [(Entry, Option<Pin>)];
