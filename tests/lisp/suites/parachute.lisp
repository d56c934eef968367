(defpackage #:parachute-suite (:use #:cl))
(in-package #:parachute-suite)

(parachute:define-test idle (parachute:skip "not yet" (parachute:true nil)))
(parachute:define-test adding (when (app:checks-p) (parachute:true (= 3 (app:sum)))))

(defun run () (parachute:test '(idle adding)))
