//! The systems that a Roswell script loads before its `main` is called.

use super::{Certainty, Datum, Reader};

pub fn needs_of_roswell_script(text: &str) -> Vec<String> {
    // Roswell has it loaded for every script.
    let mut needs = vec!["sb-posix".to_owned()];
    for (form, _) in Reader::new(text).map_while(Result::ok) {
        collect(&form, &mut needs);
    }
    needs
}

fn collect(form: &Datum, needs: &mut Vec<String>) {
    match (form.head(), form.items()) {
        _ if form.certainty() == Certainty::Remote => {}
        (Some(head), _) if head.starts_with("def") => {}
        (Some(head @ ("quickload" | "load-system" | "require")), [_, named, ..]) => {
            let is_literal =
                |it: &&Datum| !matches!(it.bare(), Datum::Symbol { .. } | Datum::List(_));
            let named = Some(named).filter(is_literal).map(Datum::unquoted);
            let names = named
                .into_iter()
                .flat_map(|it| it.items().iter().chain([it]));
            let names = names.filter_map(Datum::designator);
            needs.extend(names.filter(|name| head != "require" || name.starts_with("sb-")));
        }
        (_, items) => items.iter().for_each(|item| collect(item, needs)),
    }
}
