(defpackage #:ptester-suite (:use #:cl))
(in-package #:ptester-suite)

(defun adding () (app:sum))

(defun run ()
  (ptester:with-tests (:name "adding")
    (ptester:test 1 2 :known-failure t)
    (when (app:checks-p) (ptester:test 3 (adding)))))
