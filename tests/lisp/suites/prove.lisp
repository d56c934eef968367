(defpackage #:prove-suite (:use #:cl))
(in-package #:prove-suite)

(defun run ()
  (prove:skip 1 "not yet")
  (when (app:checks-p) (prove:subtest "adding" (= 3 (app:sum)))))
