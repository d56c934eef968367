(cl:in-package #:cl-user)

(defpackage #:qlot-loader/protocol
  (:documentation "Messages to and from the qlot binary.")
  (:use #:cl)
  (:export #:*channel* #:array-of #:condition-text #:flag #:read-message #:send))
