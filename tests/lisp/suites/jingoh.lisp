(defpackage #:jingoh-suite (:use #:cl))
(in-package #:jingoh-suite)

(defun adding () (app:sum))

(defun run () (when (app:checks-p) (jingoh.tester:check '((adding) :=> 3))))
