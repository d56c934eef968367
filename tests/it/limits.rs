//! Huge project files.

use crate::support::Project;

const NEARLY_THE_LARGEST: usize = 4_000_000;

/// `start`, and then as many numbered items as fit.
fn filled(start: &str, item: impl Fn(usize) -> String) -> String {
    let mut text = start.to_owned();
    for number in 0.. {
        if text.len() > NEARLY_THE_LARGEST {
            break;
        }
        text += &item(number);
    }
    text
}

#[test]
fn a_file_of_countless_small_items_is_refused_before_it_is_held() {
    let p = Project::new();
    p.install("", &[]);
    let sums = "version = 1\n";
    for (number, (name, content)) in [
        ("qlfile", filled("", |n| format!("ql a{n}\n"))),
        ("qlfile", filled("", |n| format!("ql a{n} #{:600}\n", ""))),
        ("qlfile", filled("git a", |_| " b".to_owned())),
        ("qlfile.lock", filled("", |n| format!("(\"{n}\" :class a)"))),
        ("qlfile.sum", filled(sums, |n| format!("[entries.{n}]\n"))),
        ("qlfile.sum", filled(sums, |n| format!("{n}.a.a=1\n"))),
        ("qlot.toml", filled("ignore = [", |_| "[],".to_owned())),
        ("qlot.toml", filled("", |_| "\n".to_owned())),
        ("qlot.toml", filled("a = ['''\n# '''", |_| ",1".to_owned())),
    ]
    .into_iter()
    .enumerate()
    {
        let other = p.checkout(&number.to_string());
        other.write(name, content);
        other.refuses("install", &[name, "20000 items", "QLOT_MAX_FILE_ITEMS"]);
    }
}

#[test]
fn each_side_of_a_conflict_has_a_part_of_the_limit() {
    let p = Project::new();
    let conflict = "<<<<<<< ours\n=======\n>>>>>>> theirs\n";
    let lock = filled(conflict, |n| format!("(\"{n}\" :class a {:900})\n", ""));
    p.declare("", &[]).write("qlfile.lock", lock);
    p.refuses(
        "install",
        &["qlfile.lock", "5000 items", "QLOT_MAX_FILE_ITEMS"],
    );
}

#[test]
fn the_limit_on_items_can_be_raised() {
    let p = Project::new();
    p.declare("", &[]);
    let folders = "\"examples\", ".repeat(6000);
    p.write("qlot.toml", format!("ignore = [{folders}]"));
    p.refuses("install", &["qlot.toml", "QLOT_MAX_FILE_ITEMS"]);
    p.with("QLOT_MAX_FILE_ITEMS", "30K").qlot("install");
}

#[test]
fn a_sum_file_of_the_largest_size_is_read_whole() {
    let p = Project::new();
    p.install("", &["steady"]);
    let (genuine, hash) = (p.read("qlfile.sum"), "0".repeat(64));
    let (head, last_table) = genuine.split_at(genuine.rfind('[').unwrap());
    let padding = filled(head, |n| {
        format!(
            "[entries.quicklisp.releases.a{n}]\nurl = \"https://files.test/a{n}.tgz\"\nsize = 1\nsha256 = \"{hash}\"\n\n"
        )
    });
    p.write("qlfile.sum", padding + last_table);
    p.qlot("check --require-sums");
}
