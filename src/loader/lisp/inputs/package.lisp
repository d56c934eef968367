(cl:in-package #:cl-user)

(defpackage #:qlot-loader/inputs
  (:documentation "What a file's compilation has read of its Lisp and its machine, and whether that is still the same.")
  (:use #:cl #:qlot-loader/hooks #:qlot-loader/sbcl #:qlot-loader/protocol)
  (:export
   ;; budget.lisp
   #:+steps-a-second+ #:call-with-steps #:describe-own-failure #:over-budget #:spend #:steps-left
   ;; paths.lisp
   #:expand-path #:library-path-p #:portable-path #:portable-text
   ;; hashing.lisp
   #:*ignore-origins* #:*on-reach* #:built-in-instance-p #:built-in-package-p #:built-in-symbol-p #:forget-hashes
   #:hash-of #:hash-octets #:mix #:note-file-id #:without-setf
   ;; symbols.lisp
   #:*read-packages* #:+all-aspects+ #:+class+ #:+definition+ #:+function+ #:+presence+ #:+properties+ #:+subclasses+
   #:+state+ #:+value+ #:aspect-hash #:combine-aspects #:combine-properties #:first-places #:identity-of-value
   #:look-up #:property-hashes #:read-indicator-p #:symbol-hash #:symbol-names
   ;; calls.lisp
   #:*looking-up-functions* #:name-of-call
   ;; extensions.lisp
   #:added-print-methods #:compile-functions #:redefinable-p
   ;; queries.lisp
   #:*component* #:adopt-settings #:printer-settings #:answer #:feature-word #:lisp-identity #:settings #:text-of #:word-list
   ;; snapshots.lisp
   #:effects-to-reach #:holders #:parts-of #:snapshot
   ;; effects.lisp
   #:apply-effects #:effect-in-place-p
   ;; digest.lisp
   #:call-digesting #:stop-digesting
   ;; record.lisp
   #:file-text #:make-record #:read-record #:readable-record-p #:record-cost #:record-digest #:record-effects
   #:record-file #:record-id #:record-leaves-state-p #:record-local-p #:record-names-features-p
   #:record-queries #:record-symbols
   #:recorded-symbols #:text-between #:without-symbols #:write-record
   ;; checking.lisp
   #:adapt-record #:changed-inputs #:describe-inputs #:hash-by-name))
