;;;; The part of qlot's loader that shows ASDF the project and the store. It needs no Quicklisp.

(cl:defpackage #:qlot-loader
  (:use #:cl)
  (:export #:activate
           #:*home*
           #:*activation-hook*
           #:load-part
           #:try-parts
           #:forget-files
           #:store-file-p
           #:qlot-command
           #:store-revision
           #:system-files-below
           #:run-qlot
           #:fetch-system
           #:fetch-release))

(cl:in-package #:qlot-loader)
