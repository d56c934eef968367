(defpackage #:try-suite (:use #:cl))
(in-package #:try-suite)

(try:deftest idle ())
(try:deftest adding () (when (app:checks-p) (try:is (= 3 (app:sum)))))

(defun run () (try:try '(idle adding)))
