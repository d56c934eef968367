(cl:in-package #:cl-user)

(defpackage #:qlot-loader/worker
  (:documentation "Compiles libraries in a clean Lisp.")
  (:use #:cl #:qlot-loader/hooks #:qlot-loader/sbcl #:qlot-loader/inputs #:qlot-loader/protocol #:qlot-loader/tracing
        #:qlot-loader/watch)
  (:export #:serve-forks))
