//! What a library does outside its Lisp as it loads happens once, in the user's Lisp.

use super::{logged, using};

#[test]
fn a_worker_stops_before_each_kind_of_effect() {
    let listens =
        "(let ((socket (make-instance 'sb-bsd-sockets:inet-socket :type :stream :protocol :tcp)))
                     (sb-bsd-sockets:socket-bind socket #(127 0 0 1) 0))";
    let makes_folder = r#"(defun make () (sb-alien:alien-funcall (sb-alien:extern-alien "mkdir" (function sb-alien:int sb-alien:c-string sb-alien:int)) "../made" #o755))
                          (assert (zerop (make)))"#;
    let cases = [
        (
            r#"(close (open "../lock" :direction :output :if-exists :error))"#,
            "writes `",
        ),
        (
            r#"(uiop:run-program "echo ran >> ../runs")"#,
            "runs a program",
        ),
        (r#"(delete-file "../old")"#, "writes `"),
        (listens, "uses the network"),
        (makes_folder, "calls `mkdir` in C"),
    ];
    let libraries = cases.iter().enumerate().flat_map(|(number, (effect, _))| {
        let name = format!("service{number}");
        [
            logged(&name, &["sb-bsd-sockets"], effect, "1"),
            logged(&format!("top{number}"), &[&name], "", "1"),
        ]
    });
    let temporary = logged(
        "tidy",
        &[],
        "(uiop:with-temporary-file (:stream out) (print 1 out))",
        "1",
    );
    let p = using(&Vec::from_iter(libraries.chain([temporary])));
    p.write("../old", "");
    let said = p.qlot("compile");
    for (number, (_, words)) in cases.iter().enumerate() {
        let (own, above) = (
            format!("service{number}: loading it {words}"),
            format!("it needs `service{number}`, and loading that {words}"),
        );
        said.says(&[&own, &above]);
    }
    said.is_silent_on("Not shared tidy");
    assert_eq!(p.read("../runs"), "ran\n");
}

#[test]
fn a_definition_that_runs_a_program_is_read_by_no_worker() {
    let p = using(&[
        logged("lib", &[], "", "1").adding_to_asd(r#"(run-program "echo ran >> ../runs")"#)
    ]);
    assert_eq!(p.value_of("lib", &[]), "1");
    assert_eq!(p.read("../runs"), "ran\n");
}

#[test]
#[cfg(target_os = "linux")]
fn no_worker_is_left_for_the_first_process_to_reap() {
    let adopting = r#"(sb-alien:alien-funcall (sb-alien:extern-alien "prctl" (function sb-alien:int sb-alien:int sb-alien:long)) 36 1)"#;
    let children = r#"(uiop:read-file-string (format nil "/proc/self/task/~D/children" (sb-unix:unix-getpid)))"#;
    let p = using(&super::pair("1"));
    assert_eq!(p.eval(&[adopting, "(asdf:load-system :app)", children]), "");
}
