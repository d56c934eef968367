//! In a plan with many small libraries, neighbours are compiled in one Lisp.

use super::{logged, using};

#[test]
fn many_small_libraries_are_compiled_in_batches_and_one_that_cannot_be_holds_up_no_other() {
    let names: Vec<_> = (0..34).map(|number| format!("lib{number}")).collect();
    let library = |(number, name): (usize, &String)| match number {
        0 => logged(name, &[], "(defmacro here () 0)", "0"),
        20 => logged(
            name,
            &[],
            "(defmacro here () 20)",
            "#.(uiop:run-program \"true\")",
        ),
        _ => {
            let below = &names[number - 1];
            logged(
                name,
                &[below],
                &format!("(defmacro here () (1+ ({below}:here)))"),
                "(here)",
            )
        }
    };
    let p = using(&Vec::from_iter(names.iter().enumerate().map(library)));
    let said = p.qlot("compile --debug");
    said.says(&[
        "Not shared lib20: it runs a program\n",
        "34 systems compiled",
        "`lib5` goes to a worker",
    ])
    .is_silent_on("`lib7` goes to a worker");
    p.take_compiled();
    assert_eq!(p.installed_checkout("second").value_of("lib33", &[]), "33");
    assert_eq!(p.take_compiled(), ["lib20"]);
}

#[test]
fn a_library_that_starts_a_thread_costs_only_its_dependents_their_sharing() {
    let library = |number: usize| {
        let name = format!("lib{number}");
        match number {
            1 => logged(
                &name,
                &[],
                "(sb-thread:make-thread (lambda () (sleep 1000)))",
                "1",
            ),
            7 => logged(&name, &["lib1"], "", "(lib1:value)"),
            _ => logged(&name, &[], "", "0"),
        }
    };
    let p = using(&Vec::from_iter((0..34).map(library)));
    assert_eq!(p.value_of("lib7", &[]), "1");
    p.take_compiled();
    assert_eq!(p.installed_checkout("second").value_of("lib7", &[]), "1");
    assert_eq!(p.take_compiled(), ["lib7"]);
}

#[test]
fn a_worker_loads_what_many_batches_need_only_once() {
    // A worker would stop before any write that it can see.
    let note_load = r#"(let ((log (sb-unix:unix-open (uiop:getenv "LOG") (logior sb-unix:o_wronly sb-unix:o_append) 0)))
                         (sb-unix:unix-write log (sb-ext:string-to-octets (format nil "loaded~%")) 0 7))"#;
    let library = |number: usize| {
        let name = format!("lib{number}");
        match number {
            0 => logged(&name, &[], note_load, "0"),
            1..5 => logged(&name, &[], "", "0"),
            _ => {
                let other = format!("lib{}", 1 + number / 10);
                logged(&name, &["lib0", &other], "", "(lib0:value)")
            }
        }
    };
    let p = using(&Vec::from_iter((0..40).map(library))).with("QLOT_COMPILE_JOBS", "1");
    assert_eq!(p.value_of("lib39", &[]), "0");
    let log = p.take_compiled();
    // After compiling it, for its record, for the seven later batches, and in the user's Lisp.
    assert_eq!(log.iter().filter(|line| *line == "loaded").count(), 4);
}
