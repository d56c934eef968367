(defpackage #:stefil-suite (:use #:cl))
(in-package #:stefil-suite)

(stefil:defsuite* all)
(stefil:deftest idle ())
(stefil:deftest adding () (when (app:checks-p) (stefil:is (= 3 (app:sum)))))

(defun run () (stefil:without-debugging (all)))
