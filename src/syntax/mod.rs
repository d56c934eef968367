//! Lisp source as data: nothing here evaluates anything or needs a package to exist.

mod asd;
mod datum;
mod definitions;
mod depends_on;
mod features;
mod macros;
mod mentions;
mod needs;
mod package;
mod pruning;
mod reader;
mod roswell;
mod version;

pub use self::asd::About;
pub use self::datum::{Certainty, Datum};
pub use self::definitions::{Definitions, System, is_lisp_source, is_system_file, primary_name};
pub use self::depends_on::add_dependency;
pub use self::mentions::{Mentions, UIOP};
pub use self::needs::Need;
pub use self::reader::Reader;
pub use self::roswell::needs_of_roswell_script;
pub use self::version::{StatedVersion, Version};
