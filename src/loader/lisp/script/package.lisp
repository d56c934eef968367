(cl:in-package #:cl-user)

(defpackage #:qlot-loader/script
  (:documentation "Runs one file in SBCL: a script of qlot's, or one of Roswell's.")
  (:use #:cl #:qlot-loader/hooks #:qlot-loader/protocol #:qlot-loader/sbcl #:qlot-loader/sbcl-saving)
  (:export #:compile-script #:launch #:program-for #:start))
