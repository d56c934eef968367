(cl:in-package #:cl-user)

(defpackage #:qlot-loader/clean
  (:documentation "Makes a clean Lisp that qlot has started like the user's, before the part \"worker\" is loaded.")
  (:use #:cl #:qlot-loader/hooks #:qlot-loader/sbcl #:qlot-loader/inputs #:qlot-loader/protocol #:qlot-loader/watch)
  (:export #:*output* #:*setup* #:call-with-sample-system #:like-users-lisp-p #:next-command #:set-up))
