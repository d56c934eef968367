(cl:in-package #:cl-user)

(defpackage #:qlot-loader/build
  (:documentation "Saves a project's program, for `qlot build`.")
  (:use #:cl #:qlot-loader/hooks #:qlot-loader/protocol #:qlot-loader/task)
  (:export #:build-program))
