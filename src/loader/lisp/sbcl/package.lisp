(cl:in-package #:cl-user)

(defpackage #:qlot-loader/sbcl
  (:documentation "All that the loader knows of SBCL's internals. A new version of SBCL should need no other change.")
  (:use #:cl)
  (:export
   ;; wrapping.lisp
   #:unwrap #:wrap #:wrap-all
   ;; compiler.lisp
   #:*chance-functions* #:*compiler-hooks* #:*gentemp-counter-name* #:*setting-variables* #:build-identity
   #:call-with-source-placeholder #:compiler-knowledge #:compiler-policies #:function-stamp #:knowledge-stamp
   #:nonstandard-syntax
   ;; constructors.lisp
   #:call-with-lazy-constructors #:install-constructor-hook #:remove-constructor-hook #:use-plain-constructors
   ;; objects.lisp
   #:closed-over-values #:code-callees #:code-constants #:code-size #:code-source #:code-variables
   #:condition-reporter #:default-constructor #:function-name #:function-position
   #:internal-object-summary #:loader-code-p #:map-raw-words #:method-code #:object-slots #:replace-slot
   #:shared-slot-values #:string-of-stream #:symbol-cells #:trap-next-call #:underlying-function #:unquoted-form
   #:wrappers
   ;; processes.lisp
   #:clean-lisp #:file-date #:fork #:fork-with-channel #:kill-process-group #:leave-to-parent #:lisp-home
   #:native #:open-standard-channel #:place-file #:process-id #:read-exactly #:read-octets #:replace-with-text
   #:set-file-date #:stop-finalizer #:wait-for-child
   ;; memory.lisp
   #:collect-after #:collect-only-new-objects #:postpone-collection #:prefer-large-pages #:renew-free-heap
   #:roomy-nursery #:set-nursery))
