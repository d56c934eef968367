(defpackage #:lisp-unit-suite (:use #:cl))
(in-package #:lisp-unit-suite)

(lisp-unit:define-test idle nil)
(lisp-unit:define-test adding (when (app:checks-p) (lisp-unit:assert-true (= 3 (app:sum)))))

(defun run () (lisp-unit:run-tests '(idle adding) '#:lisp-unit-suite))
