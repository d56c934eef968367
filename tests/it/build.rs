//! `qlot build`
