(defpackage #:lisp-unit2-suite (:use #:cl))
(in-package #:lisp-unit2-suite)

(lisp-unit2:define-test idle () nil)
(lisp-unit2:define-test adding () (when (app:checks-p) (lisp-unit2:assert-true (= 3 (app:sum)))))

(defun run () (lisp-unit2:run-tests :tests '(idle adding)))
