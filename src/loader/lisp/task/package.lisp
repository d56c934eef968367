(cl:in-package #:cl-user)

(defpackage #:qlot-loader/task
  (:documentation "What `qlot compile`, `test` and `build` share: an ASDF operation with nobody there to debug it.")
  (:use #:cl #:qlot-loader/hooks #:qlot-loader/protocol)
  (:import-from #:qlot-loader #:declared-needs #:definition-file #:known-system #:known-systems)
  (:export #:*action-hook* #:*always-performed* #:*shows-all-p* #:always-performed-p #:attempt #:call-as-task #:fail
           #:definition-file #:find-named-system #:known-system #:own-file-p #:own-system-p #:own-systems
           #:separate-own-output #:show-compiler-warnings #:silence-unwinding
           #:*own-definitions* #:*skimming-p* #:editable-p #:origin-hash #:stop-on-signals #:systems-defined-in #:watch-own-questions
           #:watch-reads))
