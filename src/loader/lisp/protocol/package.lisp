(cl:in-package #:cl-user)

(defpackage #:qlot-loader/protocol
  (:documentation "Messages to and from the qlot binary.")
  (:use #:cl)
  (:export #:*channel* #:array-of #:condition-text #:connect-to-parent #:flag #:read-message #:send))
