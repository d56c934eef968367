(cl:in-package #:cl-user)

(defpackage #:qlot-loader/session
  (:documentation "Gets a library's compiled files from the qlot binary, or has ASDF compile and record them.")
  (:use #:cl #:qlot-loader/hooks #:qlot-loader/parts #:qlot-loader/sbcl #:qlot-loader/inputs #:qlot-loader/protocol #:qlot-loader/watch))
