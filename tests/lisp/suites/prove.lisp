(defpackage #:prove-suite (:use #:cl))
(in-package #:prove-suite)

(defun run ()
  (prove:skip 1 "not yet")
  (when (app:checks-p) (prove:ok (ignore-errors (= 3 (app:sum))) "adding")))
