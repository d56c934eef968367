//! On which Lisps and operating systems a feature expression holds.

use super::datum::{Certainty, Datum};

/// The features that come with each Lisp that libraries are written for.
const LISPS: [&[&str]; 10] = [
    &["sbcl"],
    &["ccl", "clozure", "clozure-common-lisp", "openmcl", "mcl"],
    &["ecl"],
    &["abcl", "armedbear", "java"],
    &["clisp"],
    &["cmu", "cmucl"],
    &["allegro"],
    &["lispworks"],
    &["clasp"],
    &["mkcl"],
];
const SYSTEMS: [&[&str]; 6] = [
    &["linux", "unix", "os-unix", "linux-target"],
    &[
        "darwin",
        "macosx",
        "macos",
        "bsd",
        "unix",
        "os-unix",
        "os-macosx",
        "darwin-target",
    ],
    &["freebsd", "bsd", "unix", "os-unix"],
    &["openbsd", "bsd", "unix", "os-unix"],
    &["netbsd", "bsd", "unix", "os-unix"],
    &[
        "windows",
        "win32",
        "mswindows",
        "os-windows",
        "windows-target",
    ],
];
const EVERYWHERE: [&str; 6] = [
    "common-lisp",
    "ansi-cl",
    "asdf",
    "asdf2",
    "asdf3",
    "asdf3.1",
];
/// These come and go with a Lisp's version, its build, or the processor. So do those that begin like one of them.
const VARYING: [&str; 19] = [
    "asdf3.",
    "asdf-unicode",
    "quicklisp",
    "sb-",
    "x86",
    "arm",
    "aarch64",
    "ppc",
    "32-bit",
    "64-bit",
    "little-endian",
    "big-endian",
    "thread",
    "unicode",
    "package-local-nicknames",
    "lispworks",
    "ccl-",
    "openmcl-",
    "allegro-",
];

/// How likely `expression` is to come out as `wanted`.
pub fn certainty(expression: &Datum, wanted: bool) -> Certainty {
    let mut platforms = LISPS
        .iter()
        .flat_map(|lisp| SYSTEMS.iter().map(move |system| [*lisp, *system]));
    match platforms.any(|platform| value(expression, platform) != Some(!wanted)) {
        true => Certainty::Likely,
        false => Certainty::Remote,
    }
}

/// `None` if it could be either.
fn value(expression: &Datum, platform: [&[&str]; 2]) -> Option<bool> {
    if let Some(name) = expression.symbol_name() {
        let is_there =
            platform.iter().any(|features| features.contains(&name)) || EVERYWHERE.contains(&name);
        let is_a_lisp = LISPS.iter().any(|features| features.contains(&name));
        let varies = !is_there && !is_a_lisp && VARYING.iter().any(|start| name.starts_with(start));
        return (!varies).then_some(is_there);
    }
    combine(expression, |operand| value(operand, platform))
}

/// The value of an `and`, `or` or `not`, as far as those of its operands decide it.
pub fn combine(expression: &Datum, value: impl Fn(&Datum) -> Option<bool>) -> Option<bool> {
    let mut operands = expression.items().iter().skip(1).map(value);
    let deciding = match expression.head()? {
        "not" => return operands.next()?.map(|holds| !holds),
        "or" => true,
        "and" => false,
        _ => return None,
    };
    let values: Vec<_> = operands.collect();
    if values.contains(&Some(deciding)) {
        Some(deciding)
    } else {
        (!values.contains(&None)).then_some(!deciding)
    }
}
