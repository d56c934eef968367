(defpackage #:rove-suite (:use #:cl))
(in-package #:rove-suite)

(rove:deftest idle)
(rove:deftest adding (when (app:checks-p) (rove:ok (= 3 (app:sum)))))

(defun run () (rove:run "app/rove"))
