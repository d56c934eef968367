(cl:in-package #:cl-user)

(defpackage #:qlot-loader/protocol
  (:documentation "Messages to and from the qlot binary.")
  (:use #:cl)
  (:export #:*channel* #:array-of #:close-events #:condition-text #:flag #:open-events #:read-message #:report #:send))
