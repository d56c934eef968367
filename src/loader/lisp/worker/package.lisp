(cl:in-package #:cl-user)

(defpackage #:qlot-loader/worker
  (:documentation "Compiles libraries in a clean Lisp.")
  (:use #:cl #:qlot-loader/protocol #:qlot-loader/session #:qlot-loader/watch)
  (:export #:save-worker #:work))
