//! What a file of a package-inferred system needs, going by its package form.

use super::{Datum, Need, Reader};

pub struct PackageForm {
    /// The package's name and nicknames.
    pub names: Vec<String>,
    pub needs: Vec<Need>,
}

/// The first package form in `text`. As with ASDF, nothing after it is read.
pub fn first_package_form(text: &str) -> Option<PackageForm> {
    let mut forms = Reader::new(text)
        .map_while(Result::ok)
        .map(|(form, _)| form);
    let form = forms.find(|form| matches!(form.head(), Some("defpackage" | "define-package")))?;
    let [_, name, clauses @ ..] = form.items() else {
        return None;
    };
    let mut package = PackageForm {
        names: vec![name.designator()?],
        needs: Vec::new(),
    };
    for clause in clauses {
        let arguments = clause.items().get(1..).unwrap_or_default();
        let used: Vec<_> = match clause.head() {
            Some("use" | "mix" | "reexport" | "use-reexport" | "mix-reexport") => arguments
                .iter()
                .map(|argument| (argument, argument.certainty()))
                .collect(),
            Some("import-from" | "shadowing-import-from") => {
                // `#+a :one #-a :other` offers two packages in the place of one.
                let count = arguments
                    .iter()
                    .take_while(|argument| argument.is_conditional())
                    .count()
                    .max(1);
                arguments
                    .iter()
                    .take(count)
                    .map(|argument| (argument, argument.certainty()))
                    .collect()
            }
            Some("local-nicknames") => arguments
                .iter()
                .filter_map(|pair| Some((pair.items().get(1)?, pair.certainty())))
                .collect(),
            Some("nicknames") => {
                package
                    .names
                    .extend(arguments.iter().filter_map(Datum::designator));
                continue;
            }
            _ => continue,
        };
        for (argument, certainty) in used {
            let certainty = certainty.min(clause.certainty()).min(form.certainty());
            let name = argument.designator().filter(|name| !is_built_in(name));
            package.needs.extend(name.map(|name| Need {
                name,
                certainty,
                is_package: true,
                least_version: None,
            }));
        }
    }
    Some(package)
}

/// Packages that exist before any system is loaded.
fn is_built_in(package: &str) -> bool {
    let family = package.split('/').next().unwrap_or(package);
    matches!(
        family,
        "cl" | "common-lisp"
            | "cl-user"
            | "common-lisp-user"
            | "keyword"
            | "asdf"
            | "asdf-user"
            | "uiop"
    )
}
