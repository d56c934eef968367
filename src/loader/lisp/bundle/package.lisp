;;;; Load this file to make ASDF find the libraries in this folder. It needs no qlot, Quicklisp or network.
;;;; Written by `qlot bundle`.

(cl:in-package #:cl-user)

(unless (find-package "ASDF")
  (let ((*load-verbose* nil))
    (require "asdf")))

(defpackage #:qlot-bundle
  (:use #:cl))

(in-package #:qlot-bundle)

;;; A second bundle defines the functions below again, and should not be warned about.
(do-symbols (symbol '#:qlot-bundle)
  (when (eq (symbol-package symbol) (find-package '#:qlot-bundle))
    (fmakunbound symbol)))
