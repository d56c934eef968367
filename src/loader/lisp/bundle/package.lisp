(cl:in-package #:cl-user)

(defpackage #:qlot-loader/bundle
  (:documentation "Shows ASDF a bundle.")
  (:use #:cl #:qlot-loader/scan)
  (:export #:add-bundle))
