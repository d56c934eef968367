(defpackage #:clunit2-suite (:use #:cl))
(in-package #:clunit2-suite)

(clunit:defsuite all ())
(clunit:deftest idle (all) nil)
(clunit:deftest adding (all) (when (app:checks-p) (clunit:assert-true (= 3 (app:sum)))))

(defun run () (clunit:run-suite 'all))
