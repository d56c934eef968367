(cl:in-package #:cl-user)

(defpackage #:qlot-loader/task
  (:documentation "What `qlot test` and `qlot build` share: an ASDF operation with nobody there to debug it.")
  (:use #:cl #:qlot-loader/hooks)
  (:import-from #:qlot-loader/protocol #:array-of #:condition-text #:flag #:send)
  (:export #:*action-hook* #:*always-performed* #:always-performed-p #:array-of #:attempt #:call-as-task
           #:close-events #:condition-text #:fail #:find-named-system #:flag #:known-system #:own-file-p
           #:own-system-p #:own-systems #:report #:separate-own-output #:show-compiler-warnings
           #:silence-unwinding))
