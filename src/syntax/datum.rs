//! Lisp data, and the printer.

use std::fmt::{self, Write};

/// How sure it is that a form is read, or that a system is needed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Certainty {
    /// Only with a feature of the user's own, or only if it happens to be there.
    Remote,
    /// On some Lisp and operating system.
    Likely,
    Sure,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Datum {
    /// In lower case. Numbers are symbols too.
    Symbol {
        package: Option<String>,
        name: String,
    },
    /// `:name` or `#:name`, in lower case.
    Keyword(String),
    String(String),
    List(Vec<Datum>),
    /// A form behind `#+` or `#-` that some Lisps read and others skip.
    Conditional(Certainty, Box<Datum>),
    /// Behind a quote or a backquote.
    Quoted(Box<Datum>),
    /// Behind `#.` or a comma: only a running Lisp knows its value.
    Computed(Box<Datum>),
    /// A character, a vector or anything else that we have no use for.
    Opaque,
    /// The rest of a list that was too long to keep.
    Omitted,
}

/// About what the smallest datum takes in memory.
const BYTES_PER_WEIGHT: usize = 64;

/// How many small data take as much memory as something that holds `bytes` of text.
pub fn weight_of_text(bytes: usize) -> usize {
    1 + bytes / BYTES_PER_WEIGHT
}

impl Datum {
    pub fn keyword(name: &str) -> Self {
        Self::Keyword(name.to_owned())
    }

    pub fn string(text: impl Into<String>) -> Self {
        Self::String(text.into())
    }

    pub fn nil() -> Self {
        Self::Symbol {
            package: None,
            name: "nil".to_owned(),
        }
    }

    pub fn is_nil(&self) -> bool {
        matches!(self, Self::Symbol { name, .. } if name == "nil")
    }

    pub fn is_conditional(&self) -> bool {
        matches!(self, Self::Conditional(..))
    }

    /// How likely a Lisp is to read it.
    pub fn certainty(&self) -> Certainty {
        match self {
            Self::Conditional(certainty, inner) => inner.certainty().min(*certainty),
            _ => Certainty::Sure,
        }
    }

    /// The datum behind any conditionals, quotes and commas.
    pub fn unquoted(&self) -> &Self {
        match self.bare() {
            Self::Quoted(inner) | Self::Computed(inner) => inner.unquoted(),
            other => other,
        }
    }

    /// The datum behind any reader conditionals.
    pub fn bare(&self) -> &Self {
        match self {
            Self::Conditional(_, inner) => inner.bare(),
            other => other,
        }
    }

    /// The elements of a list. Anything else has none.
    pub fn items(&self) -> &[Self] {
        match self.bare() {
            Self::List(items) => items,
            _ => &[],
        }
    }

    pub fn as_str(&self) -> Option<&str> {
        match self.bare() {
            Self::String(text) => Some(text),
            _ => None,
        }
    }

    /// The name of a symbol or keyword, whatever its package.
    pub fn symbol_name(&self) -> Option<&str> {
        match self.bare() {
            Self::Symbol { name, .. } | Self::Keyword(name) => Some(name),
            _ => None,
        }
    }

    /// The name of the symbol that a list begins with.
    pub fn head(&self) -> Option<&str> {
        self.items().first()?.symbol_name()
    }

    /// What a string or symbol names, in lower case.
    pub fn designator(&self) -> Option<String> {
        let name = self
            .as_str()
            .or_else(|| self.symbol_name().filter(|_| !self.bare().is_nil()))?;
        (!name.is_empty()).then(|| name.to_lowercase())
    }

    pub fn is_cut_short(&self) -> bool {
        self.items().last() == Some(&Self::Omitted)
    }

    /// Its share of memory, without the data in it.
    pub fn own_weight(&self) -> usize {
        weight_of_text(match self {
            Self::Symbol { package, name } => package.as_ref().map_or(0, String::len) + name.len(),
            Self::Keyword(text) | Self::String(text) => text.len(),
            _ => 0,
        })
    }

    pub fn weight(&self) -> usize {
        let within = match self {
            Self::List(items) => items.iter().map(Self::weight).sum(),
            Self::Conditional(_, inner) | Self::Quoted(inner) | Self::Computed(inner) => {
                inner.weight()
            }
            _ => 0,
        };
        self.own_weight() + within
    }

    /// The value after the keyword `key` in a property list.
    pub fn property<'a>(list: &'a [Self], key: &str) -> Option<&'a Self> {
        list.chunks_exact(2)
            .find(|pair| matches!(&pair[0], Self::Keyword(name) if name == key))
            .map(|pair| &pair[1])
    }
}

/// Prints so that a Lisp reads back the same data, and no text can become code.
impl fmt::Display for Datum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Symbol {
                package: None,
                name,
            } => write_name(f, name),
            Self::Symbol {
                package: Some(package),
                name,
            } => {
                write_name(f, package)?;
                f.write_char(':')?;
                write_name(f, name)
            }
            Self::Keyword(name) => f.write_char(':').and_then(|()| write_name(f, name)),
            Self::String(text) => {
                write!(f, "\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
            }
            Self::List(items) if items.is_empty() => f.write_str("nil"),
            Self::List(items) => {
                for (index, item) in items.iter().enumerate() {
                    write!(f, "{}{item}", if index == 0 { '(' } else { ' ' })?;
                }
                f.write_char(')')
            }
            Self::Quoted(inner) => write!(f, "'{inner}"),
            Self::Conditional(_, inner) => inner.fmt(f),
            Self::Computed(_) | Self::Opaque | Self::Omitted => f.write_str("nil"),
        }
    }
}

fn write_name(f: &mut fmt::Formatter<'_>, name: &str) -> fmt::Result {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "+-*/%<>=!?_.&$@".contains(c);
    if name.chars().all(is_plain) && !name.chars().all(|c| c == '.') && !name.starts_with('@') {
        f.write_str(name)
    } else {
        write!(
            f,
            "|{}|",
            name.to_ascii_uppercase()
                .replace('\\', "\\\\")
                .replace('|', "\\|")
        )
    }
}
