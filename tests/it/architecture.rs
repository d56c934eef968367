//! The rules of the source tree that the compiler does not check.

use std::path::Path;

use crate::support::files_below;

const FROM_TOP_TO_BOTTOM: &[&str] = &[
    "cli", "commands", "install", "compile", "store", "loader", "resolve", "sources", "project",
    "lisp", "cache", "archive", "net", "base",
];

#[test]
fn modules_depend_one_way_and_system_calls_stay_in_one_folder() {
    for (level, module) in FROM_TOP_TO_BOTTOM.iter().enumerate() {
        let files = files_below(
            &Path::new(env!("CARGO_MANIFEST_DIR"))
                .join("src")
                .join(module),
        );
        assert!(!files.is_empty(), "there is no module {module}");
        for (path, source) in files
            .into_iter()
            .map(|(path, bytes)| (path, String::from_utf8(bytes).unwrap()))
        {
            for above in &FROM_TOP_TO_BOTTOM[..level] {
                assert!(
                    !source.contains(&format!("crate::{above}")),
                    "{module}/{} uses {above}",
                    path.display()
                );
            }
            assert!(
                path.starts_with("platform")
                    || !["os::unix", "os::windows"]
                        .iter()
                        .any(|used| source.contains(used)),
                "{module}/{}",
                path.display()
            );
        }
    }
}
