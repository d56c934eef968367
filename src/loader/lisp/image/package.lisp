(cl:in-package #:cl-user)

(defpackage #:qlot-loader/image
  (:documentation "Saves a Lisp with a project's libraries loaded, so that it starts as if it had just loaded them.")
  (:use #:cl #:qlot-loader/hooks #:qlot-loader/sbcl #:qlot-loader/sbcl-saving #:qlot-loader/inputs #:qlot-loader/tracing
        #:qlot-loader/watch #:qlot-loader/protocol #:qlot-loader/residue)
  (:export #:save #:survey #:try-start))
