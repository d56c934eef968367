(defpackage #:fiveam-suite (:use #:cl))
(in-package #:fiveam-suite)

(5am:def-suite* all)
(5am:test idle (= 1 2))
(5am:test adding (when (app:checks-p) (5am:is (= 3 (app:sum)))))

(defun run () (5am:run! 'all))
