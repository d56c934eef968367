(cl:in-package #:cl-user)

(defpackage #:qlot-loader/session
  (:documentation "Asks the qlot binary for compiled files.")
  (:use #:cl #:qlot-loader/parts #:qlot-loader/protocol #:qlot-loader/watch)
  (:export #:lisp-identity #:native #:observe))
