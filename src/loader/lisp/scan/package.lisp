(cl:in-package #:cl-user)

(defpackage #:qlot-loader/scan
  (:documentation "Finds the .asd files of a tree. A store and a bundle both use it.")
  (:use #:cl)
  (:export #:existing-folder #:files-below #:hidden-name-p #:index-by-name #:put-searchers-first #:read-lines
           #:system-files-below))
