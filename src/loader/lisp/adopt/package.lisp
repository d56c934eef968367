(cl:in-package #:cl-user)

(defpackage #:qlot-loader/adopt
  (:documentation "Points Quicklisp's own client at the store.")
  (:use #:cl #:qlot-loader #:qlot-loader/hooks))
