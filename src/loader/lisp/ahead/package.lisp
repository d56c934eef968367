(cl:in-package #:cl-user)

(defpackage #:qlot-loader/ahead
  (:documentation "Loads all that a project needs, for `qlot compile`.")
  (:use #:cl #:qlot-loader/hooks #:qlot-loader/parts #:qlot-loader/protocol #:qlot-loader/task)
  (:export #:compile-ahead))
