(cl:in-package #:cl-user)

(defpackage #:qlot-loader-tests
  (:use #:cl)
  (:export #:run-tests))

(in-package #:qlot-loader-tests)

(defvar *tests* '())

(defmacro deftest (name &body body)
  `(progn (defun ,name () ,@body)
          (pushnew ',name *tests*)))

(defmacro is (form expected)
  `(let ((actual ,form) (expected ,expected))
     (unless (equal actual expected)
       (error "~S gave ~S, not ~S." ',form actual expected))))

(defun run-tests ()
  "Signals an error if any test fails."
  (let ((failures (loop for test in (reverse *tests*)
                        for condition = (nth-value 1 (ignore-errors (values (funcall test))))
                        when condition collect (format nil "~(~A~): ~A" test condition))))
    (when failures
      (error "~D of ~D Lisp tests failed:~%~{  ~A~%~}" (length failures) (length *tests*) failures))
    (format t "~&~D Lisp tests passed on SBCL ~A.~%" (length *tests*) (lisp-implementation-version))))
