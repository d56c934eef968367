(cl:in-package #:cl-user)

(defpackage #:qlot-loader/helper
  (:documentation "Starts a second SBCL that compiles some of the loader's parts. It needs no ASDF.")
  (:use #:cl)
  (:export #:start-helper))
