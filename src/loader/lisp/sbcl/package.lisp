(cl:in-package #:cl-user)

(defpackage #:qlot-loader/sbcl
  (:documentation "All that the loader knows of SBCL's internals. A new version of SBCL should need no other change.")
  (:use #:cl #:qlot-loader/hooks)
  (:export
   ;; wrappers.lisp
   #:added-wrappers #:closed-over-values #:unwrapped-function #:without-own-wrappers
   ;; compiler.lisp
   #:*compiler-hooks* #:*gentemp-counter-name* #:*setting-variables* #:build-identity
   #:call-with-source-placeholder #:compiler-knowledge #:compiler-policies #:function-stamp #:knowledge-stamp
   #:nonstandard-syntax
   ;; objects.lisp
   #:code-callees #:code-constants #:code-size #:code-source #:code-variables
   #:compiled-in-memory-p #:condition-reporter #:default-constructor #:function-name #:function-position
   #:internal-object-summary #:loader-code-p #:map-raw-words #:method-code #:object-slots #:replace-slot
   #:shared-slot-values #:string-of-stream #:symbol-cells #:trap-next-call #:underlying-function #:unquoted-form
   ;; foreign.lisp
   #:collecting-garbage-p #:foreign-pointer-p #:stop-watching-c-calls #:take-unwatched-c-names #:unwatched-c-names
   #:watch-c-calls
   ;; processes.lisp
   #:clean-lisp #:file-date #:file-size #:fork #:fork-with-channel #:kill-process-group #:leave-to-parent #:lisp-home
   #:native #:open-pipes #:take-standard-output #:place-file #:process-id #:read-exactly #:read-octets #:replace-with-text
   #:set-file-date #:stop-finalizer #:wait-for-child))
