(defpackage #:lift-suite (:use #:cl))
(in-package #:lift-suite)

(lift:deftestsuite all () ())
(lift:deftestsuite empty () ())
(lift:addtest (all) adding (lift:ensure (= 3 (app:sum))))

(defun run () (lift:run-tests :suite (if (app:checks-p) 'all 'empty)))
