//! Messages between qlot and a Lisp. The Lisp writes JSON, a line at a time after a mark, and reads plists.

use std::io::{BufRead, BufReader, Read, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::syntax::Datum;

const MARK: &[u8] = b"qlot-message ";
const LONGEST_LINE: u64 = 32 << 20;

/// Hands each message of a Lisp to `receive`, until the stream ends or a message cannot be read. The Lisp may then be
/// waiting for an answer, so it must be able to tell that none will come. Returns whether all could be read.
pub fn listen<T: DeserializeOwned>(stream: impl Read, mut receive: impl FnMut(T)) -> bool {
    let (mut stream, mut line) = (BufReader::new(stream), Vec::new());
    while let Ok(1..) = (&mut stream)
        .take(LONGEST_LINE)
        .read_until(b'\n', &mut line)
    {
        match line.strip_prefix(MARK).map(serde_json::from_slice) {
            Some(Ok(message)) => receive(message),
            Some(Err(_)) => return false,
            None => {}
        }
        line.clear();
    }
    true
}

/// A Lisp that has gone is noticed by the end of its own output.
pub fn say(stream: &mut dyn Write, message: &impl Serialize) {
    let _ = stream
        .write_all(format!("{}\n", to_lisp(message)).as_bytes())
        .and_then(|()| stream.flush());
}

/// An object becomes a plist, and an array a list.
pub fn to_lisp(value: &impl Serialize) -> Datum {
    fn convert(value: Value) -> Datum {
        let symbol = |name| Datum::Symbol {
            package: None,
            name,
        };
        match value {
            Value::Null | Value::Bool(false) => Datum::nil(),
            Value::Bool(true) => symbol("t".to_owned()),
            Value::Number(number) => symbol(number.to_string()),
            Value::String(text) => Datum::String(text),
            Value::Array(items) => Datum::List(items.into_iter().map(convert).collect()),
            Value::Object(fields) => {
                let pairs = fields
                    .into_iter()
                    .map(|(key, value)| [Datum::Keyword(key), convert(value)]);
                Datum::List(pairs.flatten().collect())
            }
        }
    }
    convert(serde_json::to_value(value).unwrap_or_default())
}
