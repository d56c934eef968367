(cl:in-package #:cl-user)

(defpackage #:qlot-loader/scan
  (:documentation "Finds the .asd files of a tree. A store and a bundle both use it.")
  (:use #:cl)
  (:export #:another-checkout-p #:existing-folder #:files-below #:hidden-name-p #:index-by-name #:libraries-folder-p
           #:put-searchers-first #:read-lines #:skipped-folder-p #:system-files-below))
