(cl:in-package #:cl-user)

(defpackage #:qlot-loader/resident
  (:documentation "Keeps a task's libraries loaded in SBCL, and does the rest of it again and again in forks.")
  (:use #:cl #:qlot-loader/hooks #:qlot-loader/protocol #:qlot-loader/task #:qlot-loader/residue
        #:qlot-loader/sbcl #:qlot-loader/sbcl-saving)
  (:import-from #:qlot-loader #:known-system #:known-systems #:system-files)
  (:export #:call-resident))
