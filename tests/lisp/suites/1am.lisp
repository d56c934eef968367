(defpackage #:1am-suite (:use #:cl))
(in-package #:1am-suite)

(1am:test idle)
(1am:test adding (when (app:checks-p) (1am:is (= 3 (app:sum)))))

(defun run () (1am:run))
