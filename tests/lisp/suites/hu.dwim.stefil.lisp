(defpackage #:hu.dwim.stefil-suite (:use #:cl))
(in-package #:hu.dwim.stefil-suite)

(hu.dwim.stefil:defsuite* all)
(hu.dwim.stefil:deftest idle ())
(hu.dwim.stefil:deftest adding () (when (app:checks-p) (hu.dwim.stefil:is (= 3 (app:sum)))))

(defun run () (all))
