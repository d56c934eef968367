;;;; lisp-unit returns a table of results, and may signal it first to a handler that never returns.

(in-package #:qlot-loader/test)

(defun lisp-unit-reasons (result)
  (remove nil (list (call :lisp-unit '#:exerr result)
                    (ignore-errors (with-output-to-string (stream) (call :lisp-unit '#:print-failures result stream))))))

(defun lisp-unit-outcomes (results)
  (append (loop for name in (call :lisp-unit '#:missing-tests results) collect (outcome name :failed))
          (loop for name being the hash-keys of (call :lisp-unit '#:database results) using (hash-value result)
                collect (if (or (call :lisp-unit '#:fail result) (call :lisp-unit '#:exerr result))
                            (outcome name :failed (lisp-unit-reasons result))
                            (unfailed-outcome name (plusp (call :lisp-unit '#:pass result)))))))

(defvar *lisp-unit-depth* 0 "How many of its runs are under way, one within the other.")

(defun count-signalled-results (condition)
  (when (and (= *lisp-unit-depth* 1)
             (equal *running* "lisp-unit")
             (typep condition (named :lisp-unit '#:test-run-complete)))
    (finish-run "lisp-unit" (lisp-unit-outcomes (call :lisp-unit '#:results condition)))))

(defun run-lisp-unit (original &rest arguments)
  (declare (type function original))
  (let ((*lisp-unit-depth* (1+ *lisp-unit-depth*)))
    (call-as-run "lisp-unit"
                 (lambda () (handler-bind ((condition #'count-signalled-results)) (apply original arguments)))
                 (lambda (&optional results) (and results (lisp-unit-outcomes results))))))

(defun run-lisp-unit-test (original name &rest more)
  (call-if-chosen name (lambda () (apply original name more))))

(define-framework ("lisp-unit" :systems ("lisp-unit") :package :lisp-unit)
  ;; The copies of its first version that some projects hold keep no results.
  (when (named :lisp-unit '#:test-results-db)
    (attach :lisp-unit '#:record-result 'run-lisp-unit-test)
    (attach :lisp-unit '#:run-tests 'run-lisp-unit)
    (attach :lisp-unit '#:run-tags 'run-lisp-unit)))
