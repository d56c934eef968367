(cl:in-package #:cl-user)

(defpackage #:qlot-loader/parts
  (:documentation "Loads the loader's other parts from a store.")
  (:use #:cl)
  (:export #:*revision* #:*trouble* #:compile-off-p #:load-part #:own-quicklisp-p
           #:part-revision #:start #:try-parts #:use-loaded-systems))
