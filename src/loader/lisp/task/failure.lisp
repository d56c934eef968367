;;;; Turns whatever would enter the debugger into a report.

(in-package #:qlot-loader/task)

(defvar *goal* nil "The name of the system that was asked for, of which the failing one may be a dependency.")
(defvar *escape* nil "In the task's own thread, a function that takes a condition and leaves the attempt.")
(defvar *users-debugger-hook* nil "The *DEBUGGER-HOOK* of the init file, which may wait for somebody.")
(defvar *replaced-debugger* nil "The Lisp's own, which code that disables the debugger puts back.")

(define-condition task-failure (error)
  ((kind :initarg :kind :reader failure-kind)
   (names :initarg :names :reader failure-names)
   (words :initarg :words :reader failure-words))
  (:report (lambda (condition stream) (princ (failure-words condition) stream))))

(defun fail (kind &key names (words ""))
  "Ends the attempt for a reason that qlot knows by KIND, and that concerns NAMES."
  (error 'task-failure :kind kind :names names :words words))

(defun kind-of (condition)
  (cond ((typep condition 'task-failure) (failure-kind condition))
        ((typep condition 'asdf:missing-dependency) :missing-dependency)
        (t (typecase (car *action*)
             (asdf:compile-op :compile)
             (asdf:test-op :test)
             (asdf:bundle-op :save)
             (t :load)))))

(defun describe-failure (condition)
  "To be called where CONDITION was signalled."
  (let ((place (or (place-of *action*) (list :system *goal*)))
        (compiler-errors (and (typep condition 'uiop:compile-condition) *compiler-errors*)))
    (list :kind (kind-of condition)
          :goal *goal*
          :system (getf place :system)
          ;; A test-op may load files by itself.
          :file (if (and *load-truename* (in-project-p *load-truename*)
                         (not (typep (cdr *action*) 'asdf:file-component)))
                    (shown-file *load-truename*)
                    (getf place :file))
          :names (array-of (and (typep condition 'task-failure) (failure-names condition)))
          :words (if (uiop:emptyp compiler-errors) (condition-text condition) compiler-errors))))

(defun report-failure (description functions)
  (multiple-value-bind (function file) (and (eq (getf description :kind) :test) (own-function functions))
    (when function
      (setf (getf description :function) (string-downcase function)
            (getf description :file) (shown-file file))))
  (apply #'report :failure description))

(defun give-up (condition)
  (cond (*escape* (funcall *escape* condition))
        ;; In another thread, there is nowhere to unwind to.
        (t (report-failure (list* :kind :test (cddr (describe-failure condition))) (calling-functions))
           (finish-output *standard-output*)
           (uiop:quit 1 nil))))

(defun debugger-variable ()
  "*DEBUGGER-HOOK* is the last choice: BREAK ignores it, and lisp-unit2 takes it for a wish to debug."
  (or (loop for package in '(#:sb-ext #:ext #:sys)
            thereis (uiop:find-symbol* '#:*invoke-debugger-hook* package nil))
      '*debugger-hook*))

(defun instead-of-debugger (condition &optional hook)
  "The Lisp calls this before *DEBUGGER-HOOK*, where the project's code may have put a way out of its own."
  (declare (ignore hook))
  (let ((own *debugger-hook*))
    (unless (member own (list nil *users-debugger-hook* 'instead-of-debugger))
      (let ((*debugger-hook* nil))
        (progv (list (debugger-variable)) '(instead-of-debugger)
          (funcall own condition own)))))
  (give-up condition))

(defun replace-debugger ()
  (setf *users-debugger-hook* *debugger-hook*
        *replaced-debugger* (symbol-value (debugger-variable)))
  (set-until-removal (debugger-variable) 'instead-of-debugger))

(defun call-until-debugger (function)
  "Only a condition that would enter the debugger is a failure: SIGNAL returns if nobody handles one."
  (declare (type function function))
  (flet ((keep-debugger-away (condition)
           ;; A program is saved with the Lisp's own debugger, and other Lisps keep the handlers of their start.
           (cond ((or *hooks-removed-p* #-(or sbcl ecl) t) (give-up condition))
                 ((member (symbol-value (debugger-variable)) (list nil *replaced-debugger*))
                  (setf (symbol-value (debugger-variable)) 'instead-of-debugger)))))
    (call-without-outer-handlers (lambda ()
                                   (handler-bind ((task-failure #'give-up)
                                                  (serious-condition #'keep-debugger-away))
                                     (funcall function))))))

(defun silence-unwinding ()
  "For the rest of this attempt. ASDF's compilation unit would say that it has been left by a fatal error."
  (setf *error-output* (make-broadcast-stream)))

(defun attempt (goal function)
  "Calls FUNCTION for the system named GOAL. If it fails, tells qlot, and returns the kind of failure and its system."
  (setf *goal* goal)
  (multiple-value-bind (description functions)
      (block failed
        (let* ((*error-output* *error-output*)
               (*escape* (lambda (condition)
                           (silence-unwinding)
                           (return-from failed (values (describe-failure condition) (calling-functions))))))
          (call-until-debugger (lambda () (handler-bind ((condition #'muffle-noise)) (funcall function))))
          (return-from attempt nil)))
    (report-failure description functions)
    (values (getf description :kind) (getf description :system))))

(defun find-named-system (name)
  "The system NAME, which the user has asked for."
  (or (asdf:find-system name nil) (fail :unknown-system :names (list name))))
