(cl:in-package #:cl-user)

(defpackage #:qlot-loader/residue
  (:documentation "What loading leaves in a Lisp, and an image or a program must not keep as it is.")
  (:use #:cl #:qlot-loader/hooks #:qlot-loader/inputs #:qlot-loader/tracing)
  (:export #:call-untraced #:drawn-from-p #:hold-system #:map-holdings #:mark-state #:note-seeded #:own-symbols
           #:seeded-states #:seeding-hooks #:skip-held-systems #:take-draws))
