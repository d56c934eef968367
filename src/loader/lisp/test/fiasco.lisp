;;;; In Fiasco, tests and suites are functions, and each call leaves a context. RUN-TESTS is only one way to call them.

(in-package #:qlot-loader/test)

(defun holds-p (tree atom)
  (if (consp tree)
      (or (holds-p (car tree) atom) (holds-p (cdr tree) atom))
      (eq tree atom)))

(defun fiasco-suite-p (test)
  "Only its body tells an empty suite from a test."
  (holds-p (call :fiasco '#:body-of test) (named :fiasco '#:children-of)))

(defun fiasco-checked-p (context)
  (or (not (named :fiasco '#:assertions-of)) (call :fiasco '#:assertions-of context)))

(defun fiasco-outcome (context)
  (let* ((test (call :fiasco '#:test-of context))
         (name (call :fiasco '#:name-of test)))
    (cond ((call :fiasco '#:failures-of context) (outcome name :failed (mapcar #'description (call :fiasco '#:failures-of context))))
          ((fiasco-suite-p test) nil)
          ((call :fiasco '#:skipped-p context) (outcome name :skipped))
          (t (unfailed-outcome name (fiasco-checked-p context))))))

(defun fiasco-outcomes (result)
  (declare (ignore result))
  (tree-outcomes (value :fiasco '#:*context*)
                 (lambda (context) (reverse (call :fiasco '#:children-contexts-of context)))
                 #'fiasco-outcome))

(defun run-fiasco-test (original test function)
  (funcall (counting "Fiasco" #'fiasco-outcomes)
           (lambda ()
             (call-if-chosen (call :fiasco '#:name-of test) (lambda () (funcall original test function))
                             (fiasco-suite-p test)))))

(defun print-fiasco-test (original test function)
  "It would say OK of a test that has not run."
  (if (or (fiasco-suite-p test) (chosen-p (call :fiasco '#:name-of test)))
      (funcall original test function)
      (values)))

(define-framework ("Fiasco" :systems ("fiasco") :package :fiasco)
  (attach :fiasco '#:run-test-body-in-handlers 'run-fiasco-test)
  (attach :fiasco '#:pretty-run-test 'print-fiasco-test))
