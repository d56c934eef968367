//! Needs that name a version.
