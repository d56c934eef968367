(cl:in-package #:cl-user)

(defpackage #:qlot-loader/test
  (:documentation "Runs a project's tests and counts them, for `qlot test`.")
  (:use #:cl #:qlot-loader/hooks #:qlot-loader/protocol #:qlot-loader/task)
  (:export #:run-tests))
