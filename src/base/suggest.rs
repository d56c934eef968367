//! "Did you mean" for names that are not known.

/// Up to three candidates that are spelled nearly like `name`, the nearest first.
pub fn near<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    let name = name.to_lowercase();
    let allowed = (name.len() / 3).clamp(1, 3);
    let mut near: Vec<_> = candidates
        .into_iter()
        .filter(|candidate| {
            candidate.len().abs_diff(name.len()) <= allowed && candidate.len() < 200
        })
        .map(|candidate| {
            (
                strsim::damerau_levenshtein(&name, &candidate.to_lowercase()),
                candidate,
            )
        })
        .filter(|(distance, _)| *distance <= allowed)
        .collect();
    near.sort_unstable();
    near.dedup();
    near.into_iter()
        .take(3)
        .map(|(_, candidate)| candidate)
        .collect()
}

/// A hint that offers the near candidates, or else `otherwise`.
pub fn hint<'a>(
    name: &str,
    candidates: impl IntoIterator<Item = &'a str>,
    otherwise: &str,
) -> String {
    match near(name, candidates).as_slice() {
        [] => otherwise.to_owned(),
        near => did_you_mean(near),
    }
}

pub fn did_you_mean(names: &[&str]) -> String {
    format!("did you mean {}?", quoted(names, " or "))
}

pub fn quoted<T: AsRef<str>>(names: impl IntoIterator<Item = T>, separator: &str) -> String {
    names
        .into_iter()
        .map(|name| format!("`{}`", name.as_ref()))
        .collect::<Vec<_>>()
        .join(separator)
}

/// The first `most` of `names`, and how many others there are.
pub fn some_of<T: AsRef<str>>(names: impl IntoIterator<Item = T>, most: usize) -> String {
    let mut names = names.into_iter();
    let named = quoted(names.by_ref().take(most), ", ");
    match names.count() {
        0 => named,
        more => format!("{named} and {more} more"),
    }
}
