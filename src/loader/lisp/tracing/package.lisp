(cl:in-package #:cl-user)

(defpackage #:qlot-loader/tracing
  (:documentation "Finds out what a file's compilation reads, and what it changes.")
  (:use #:cl #:qlot-loader/sbcl #:qlot-loader/inputs)
  (:export #:*tracer* #:call-digesting #:call-tracing #:changed-symbols #:draws-on-chance-p #:effects-to-reach
           #:outside-query-p #:reads-own-path-p #:record-compilation #:remove-tracing #:snapshot #:traced-packages
           #:traced-queries #:traced-symbols #:tracer-digest))
