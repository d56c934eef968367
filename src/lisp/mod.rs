//! Lisp source as data: nothing here evaluates anything or needs a package to exist.

mod asd;
mod datum;
mod definitions;
mod mentions;
mod package;
mod reader;

pub use self::asd::{About, Need};
pub use self::datum::Datum;
pub use self::definitions::{Definitions, System, is_lisp_source, is_system_file, primary_name};
pub use self::mentions::{CompileEffects, Mentions, UIOP};
pub use self::reader::Reader;
