(cl:in-package #:cl-user)

(defpackage #:qlot-loader/tracing
  (:documentation "Finds out what a file's compilation reads and changes, and what its load asks of the machine.")
  (:use #:cl #:qlot-loader/hooks #:qlot-loader/sbcl #:qlot-loader/inputs)
  (:export #:*on-tracer-failure* #:*tracer* #:call-tracing #:call-tracing-load #:calls-in
           #:changed-symbols #:incomparable-acts #:missing-hooks #:names-features-p #:note-loaded-source
           #:outside-query-p #:part-of-asdf-p #:reads-own-path-p
           #:remove-tracing #:traced-packages #:traced-queries #:traced-symbols #:tracer-c-names #:tracer-digest
           #:tracer-files #:tracer-outside #:tracer-tested-features #:unrecordable-act))
