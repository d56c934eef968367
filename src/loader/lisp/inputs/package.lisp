(cl:in-package #:cl-user)

(defpackage #:qlot-loader/inputs
  (:documentation "What a file's compilation has read of its Lisp and its machine, and whether that is still the same.")
  (:use #:cl #:qlot-loader/hooks #:qlot-loader/sbcl)
  (:export
   ;; paths.lisp
   #:expand-path #:library-path-p #:portable-path
   ;; hashing.lisp
   #:*ignore-origins* #:*on-reach* #:built-in-instance-p #:built-in-symbol-p #:forget-hashes #:hash-of #:hash-octets
   #:mix #:note-file-id #:without-setf
   ;; symbols.lisp
   #:*read-packages* #:+all-aspects+ #:+class+ #:+definition+ #:+function+ #:+presence+ #:+properties+ #:+subclasses+
   #:+state+ #:+value+ #:aspect-hash #:combine-aspects #:combine-properties #:first-places #:identity-of-value
   #:look-up #:property-hashes #:read-indicator-p #:symbol-hash #:symbol-names
   ;; calls.lisp
   #:*looking-up-functions* #:name-of-call
   ;; extensions.lisp
   #:added-print-methods #:compile-functions #:redefinable-p
   ;; queries.lisp
   #:*component* #:adopt-settings #:answer #:feature-word #:lisp-identity #:settings #:text-of
   ;; snapshots.lisp
   #:effects-to-reach #:holders #:parts-of #:snapshot
   ;; effects.lisp
   #:apply-effects
   ;; record.lisp
   #:changed-inputs #:describe-inputs #:make-record #:own-record-p #:read-record #:record-digest
   #:record-effects #:record-file #:record-id #:record-leaves-state-p #:record-queries #:record-suspect
   #:record-symbols #:record-unsteady #:recorded-symbols #:text-between #:write-record))
