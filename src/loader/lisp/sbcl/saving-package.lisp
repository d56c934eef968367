(cl:in-package #:cl-user)

(defpackage #:qlot-loader/sbcl-saving
  (:documentation "What the loader knows of SBCL's internals about the state that a saved Lisp loses.")
  (:use #:cl #:qlot-loader/sbcl)
  (:export #:c-libraries #:c-library-of #:call-trapping-arguments #:foreign-memory-p
           #:hash-c-data #:make-c-block #:open-descriptors #:open-file-stream-p #:plain-c-block #:process-settings
           #:reopens-c-libraries-p #:reseed #:restore-lisp-home
           ;; saving-programs.lisp
           #:become-pathname #:forget-shared-object #:live-objects #:parameters-of #:set-variable #:shared-objects
           #:terminal-through
           ;; saving-forks.lisp
           #:fork-for-exit #:other-threads-p #:start-finalizer #:wait-for-exit))
