(cl:in-package #:cl-user)

(defpackage #:qlot-loader
  (:documentation "Shows ASDF the project and the store. It needs no Quicklisp.")
  (:use #:cl #:qlot-loader/parts #:qlot-loader/scan)
  (:export #:*activation-hook* #:*after-activation* #:*home* #:*project* #:*start-watching* #:*users-registry-p*
           #:activate
           #:bypassing-symbols #:declared-needs #:definition-file #:known-system #:known-systems #:system-files
           #:fetch-release #:fetch-system #:local-folders
           #:find-in-local-projects #:find-in-store #:forget-files #:load-part #:local-system-files
           #:qlot-command #:refuse #:run-qlot #:store-file-p #:store-revision #:store-system-files
           #:system-files-below #:try-parts #:watch-asdf))
