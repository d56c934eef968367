(cl:in-package #:cl-user)

(defpackage #:qlot-loader/watch
  (:documentation "Follows ASDF's plans in the user's Lisp, and checks compiled files before they are loaded.")
  (:use #:cl #:qlot-loader/hooks #:qlot-loader/parts #:qlot-loader/sbcl #:qlot-loader/inputs
        #:qlot-loader/protocol)
  (:import-from #:qlot-loader #:definition-file)
  (:export #:*library-features* #:*loaded* #:*make-file* #:*on-misfit* #:*on-system-loaded* #:*plan* #:*plan-cleanups*
           #:adopt-translations #:built-in-p #:compile-locally #:current-record #:definition-file
           #:delete-record #:direct-needs #:features-but #:file-compilation-p #:keyword-names
           #:keywords #:library-p #:loaded-before-p #:note-made #:output-of #:reason-left-to-asdf #:serve-through
           #:source-files #:source-of #:tell-user #:translations))
