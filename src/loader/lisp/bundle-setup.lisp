;;;; Load this file to make ASDF find the libraries in this folder. It needs no qlot, Quicklisp or network.
;;;; Written by `qlot bundle`.

(cl:in-package #:cl-user)

(unless (find-package '#:asdf)
  (let ((*load-verbose* nil))
    (require "asdf")))

;;; The bundles of every version share this package, so that they stack.
(unless (find-package '#:qlot-bundle)
  (make-package '#:qlot-bundle :use '(#:cl)))

;;; A second bundle defines the functions below again, and should not be warned about.
(do-symbols (symbol '#:qlot-bundle)
  (when (eq (symbol-package symbol) (find-package '#:qlot-bundle))
    (fmakunbound symbol)))

;;; @PARTS@

(add-bundle (uiop:pathname-directory-pathname *load-truename*))
