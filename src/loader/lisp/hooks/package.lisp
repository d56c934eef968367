(cl:in-package #:cl-user)

(defpackage #:qlot-loader/hooks
  (:documentation "How the loader observes any Lisp and its ASDF, and how it takes that back.")
  (:use #:cl)
  (:export #:*hooks-removed-p* #:as-others-code #:as-own-code #:call-contained #:call-without-outer-handlers
           #:follow-actions #:on-removal #:own-code-running-p #:remove-hooks #:set-until-removal #:stop-following #:unwrap #:unwrap-all #:wrap))
