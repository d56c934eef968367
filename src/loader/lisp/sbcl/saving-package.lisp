(cl:in-package #:cl-user)

(defpackage #:qlot-loader/sbcl-saving
  (:documentation "What the loader knows of SBCL's internals about the state that a saved Lisp loses.")
  (:use #:cl)
  (:export #:*clock-readers* #:c-libraries #:call-trapping-arguments #:collecting-garbage-p #:foreign-memory-p
           #:hash-c-data #:make-c-block #:open-descriptors #:open-file-stream-p #:plain-c-block #:process-settings
           #:reopens-c-libraries-p #:reseed #:restore-lisp-home))
