;;;; As much of prove's interface as qlot's adapter and ../suites/ use.

(defpackage #:prove.report (:use #:cl))
(in-package #:prove.report)

(defclass test-report () ((description :initarg :description)))
(defclass failed-test-report (test-report) ())
(defclass skipped-test-report (test-report) ())

(defun test-report-p (report) (typep report 'test-report))
(defun failed-report-p (report) (typep report 'failed-test-report))

(defpackage #:prove.suite (:use #:cl))
(in-package #:prove.suite)

(defclass package-suite () ((reports :initform '())))

(defun add-report (report suite)
  (push report (slot-value suite 'reports)))

(defpackage #:prove.asdf (:use #:cl))

(defpackage #:prove.test (:nicknames #:prove) (:use #:cl) (:export #:ok #:skip #:subtest))
(in-package #:prove.test)

(defvar *suite* (make-instance 'prove.suite::package-suite))

(defun add (class description)
  (prove.suite::add-report (make-instance class :description description) *suite*))

(defun ok (value description)
  (add (if value 'prove.report::test-report 'prove.report::failed-test-report) description))

(defun skip (count reason)
  (dotimes (index count) (add 'prove.report::skipped-test-report reason)))

(defun %subtest (description body)
  (ok (ignore-errors (funcall body)) description))

(defmacro subtest (description &body body)
  `(%subtest ,description (lambda () ,@body)))
