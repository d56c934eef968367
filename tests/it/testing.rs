//! `qlot test`
