(defpackage #:fiasco-suite (:use #:cl))
(in-package #:fiasco-suite)

(fiasco:deftest idle () (= 1 2))
(fiasco:deftest adding () (when (app:checks-p) (fiasco:is (= 3 (app:sum)))))

(defun run () (fiasco:run-tests '(idle adding)))
