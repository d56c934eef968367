;;;; The tracer leans on SBCL's insides, which any release may change. So before a build compiles for anybody, it
;;;; compiles a sample that reads something through each hook.

(in-package #:qlot-loader/worker)

(defparameter *trial-definitions*
  "(defpackage :qlot-trial (:use :cl)) (defpackage :qlot-walked (:use) (:export :by-walk)) (in-package :qlot-trial)
   (defvar by-macro 1) (defvar by-eval 1) (defvar by-intern 1) (defvar by-lookup 1) (defvar by-type 1)
   (defvar by-call 1) (defvar by-method 1) (defvar by-reader 1) (defvar by-printer 1) (defvar qlot-walked:by-walk 1)
   (defun called () by-call)
   (defmethod generic () by-method)
   (defun c () (sb-alien:alien-funcall (sb-alien:extern-alien \"getppid\" (function sb-alien:int))))
   (defstruct (box (:print-object (lambda (box out) (declare (ignore box)) (princ by-printer out)))))
   (deftype kind () (list 'eql by-type))
   (defmacro reads ()
     (let ((*package* (symbol-package 'reads)))
       (list 'quote
             (list by-macro (called) (generic) (c) (plusp (get-universal-time))
                   (symbol-value (intern \"BY-INTERN\")) (symbol-value (find-symbol \"BY-LOOKUP\"))
                   (symbol-value (read-from-string \"by-reader\")) (princ-to-string (make-box))
                   (do-external-symbols (symbol :qlot-walked) (return (symbol-value symbol)))
                   (find-package :qlot-absent) (sb-ext:posix-getenv \"TRIAL_OF_QLOT\")
                   (probe-file \"/qlot-absent\")))))")

(defparameter *trial-uses* "(in-package :qlot-trial) (defun use () (list (reads) #.by-eval (typep 1 'kind) #+qlot-trial 1))")

(defun trial-misses (tracer)
  "A word for each thing that the sample has read and that TRACER has not seen."
  (let ((rows (loop for (nil . rows) in (traced-symbols tracer) append rows))
        (queries (mapcar #'car (traced-queries tracer))))
    (append (loop for name in '("BY-MACRO" "BY-EVAL" "BY-INTERN" "BY-LOOKUP" "BY-TYPE" "BY-CALL" "BY-METHOD" "BY-READER"
                                "BY-PRINTER" "BY-WALK")
                  unless (logtest +value+ (or (second (assoc name rows :test #'string=)) 0)) collect name)
            (loop for (kind subject) in '((:package "QLOT-ABSENT") (:variable "TRIAL_OF_QLOT") (:exists "/qlot-absent")
                                          (:features "QLOT-TRIAL") (:print-methods))
                  unless (find-if (lambda (query) (and (eq (first query) kind) (search subject (second query)))) queries)
                    collect kind)
            (loop for phrase in '("reads the clock" "calls `getppid` in C")
                  unless (member phrase (incomparable-acts tracer) :test #'equal) collect phrase))))

(defun try-hooks ()
  "Returns why this Lisp cannot be traced, or NIL if it can."
  (let ((*systems* (make-hash-table :test 'equal)) (*target* "qlot-trial") (tracer nil))
    (unwind-protect
         (call-contained
          (lambda ()
            (call-with-sample-system
             *target* (list *trial-definitions* *trial-uses*)
             (lambda (asd)
               (let* ((fail (lambda (condition) (return-from try-hooks (condition-text condition))))
                      (*on-tracer-failure* fail)
                      (*perform-on-target* (lambda (operation component perform)
                                             (if (typep operation 'asdf:compile-op)
                                                 (setf tracer (compile-traced component perform))
                                                 (funcall perform)))))
                 (handler-bind ((warning #'muffle-warning))
                   (load-described (list :name *target* :definition (native asd)))))))
            (let ((misses (or (missing-hooks) (trial-misses tracer))))
              (and misses (format nil "its hooks miss ~(~{~A~^, ~}~)" misses))))
          #'condition-text)
      (setf *unfinished* nil)
      (mapc #'delete-package (remove nil (mapcar #'find-package '(#:qlot-trial #:qlot-walked)))))))
