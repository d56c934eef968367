;;;; lisp-unit2's RUN-TESTS returns its results. A test is also a function, which can be called alone.

(in-package #:qlot-loader/test)

(defun lisp-unit2-outcome (result)
  (let ((name (call :lisp-unit2 '#:name (call :lisp-unit2 '#:unit-test result)))
        (status (call :lisp-unit2 '#:status result)))
    (if (member status '(#:errors #:failed) :test #'string=)
        (outcome name :failed)
        (unfailed-outcome name (not (member status '(#:empty #:missing) :test #'string=))))))

(defun lisp-unit2-outcomes (results)
  (map 'list #'lisp-unit2-outcome (call :lisp-unit2 '#:results results)))

(defun run-lisp-unit2-test (original name &rest options)
  (when (chosen-p name)
    (call-as-run "lisp-unit2"
                 (lambda () (call-as-test name (lambda () (apply original name options))))
                 (lambda (&rest values)
                   (declare (ignore values))
                   (loop for test in (call :lisp-unit2 '#:get-tests :tests name)
                         collect (lisp-unit2-outcome (call :lisp-unit2 '#:most-recent-result test)))))))

(define-framework ("lisp-unit2" :systems ("lisp-unit2") :package :lisp-unit2)
  (attach :lisp-unit2 '#:run-tests (counting "lisp-unit2" #'lisp-unit2-outcomes))
  (attach :lisp-unit2 '#:%run-test-name 'run-lisp-unit2-test))
