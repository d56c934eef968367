(cl:in-package #:cl-user)

(defpackage #:qlot-loader/watch
  (:documentation "Follows ASDF's plans in the user's Lisp.")
  (:use #:cl)
  (:export #:*acting* #:*configured* #:*hooks* #:*library-features* #:*listeners* #:*loaded* #:*session* #:built-in-p
           #:definition-file #:file-compilation-p #:install-hooks #:library-p #:remove-hooks))
