(cl:in-package #:cl-user)

(defpackage #:qlot-loader/shipping
  (:documentation "Keeps the builder's secrets and paths out of a program that SBCL saves.")
  (:use #:cl #:qlot-loader/hooks #:qlot-loader/protocol #:qlot-loader/sbcl #:qlot-loader/sbcl-saving
        #:qlot-loader/inputs #:qlot-loader/tracing #:qlot-loader/residue)
  (:import-from #:qlot-loader/task #:own-file-p #:own-system-p)
  (:export #:parameters-of #:prepare-start #:refuse-secrets #:watch-loading))
