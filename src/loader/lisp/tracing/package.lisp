(cl:in-package #:cl-user)

(defpackage #:qlot-loader/tracing
  (:documentation "Finds out what a file's compilation reads and changes, and what its load asks of the machine.")
  (:use #:cl #:qlot-loader/hooks #:qlot-loader/sbcl #:qlot-loader/inputs)
  (:export #:*tracer* #:call-digesting #:call-tracing #:call-tracing-load #:changed-symbols #:outside-query-p
           #:part-of-asdf-p #:reads-own-path-p #:record-compilation #:remove-tracing #:traced-packages #:traced-queries
           #:traced-symbols #:tracer-digest #:tracer-files #:tracer-tested-features #:unrecordable-act))
