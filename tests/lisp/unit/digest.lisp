(in-package #:qlot-loader-tests)

(defvar *in-memory* 0)
(defvar *in-file* 0)

(defmacro compiling-in-passing ()
  (compile nil `(lambda () ,*in-memory*))
  *in-file*)

(defun digest-with (*in-memory* *in-file*)
  (uiop:with-temporary-file (:pathname source :stream out :type "lisp")
    (write-line "(cl:print (qlot-loader-tests::compiling-in-passing))" out)
    :close-stream
    (uiop:with-temporary-file (:pathname fasl :type "fasl")
      (unwind-protect (qlot-loader/inputs:call-digesting
                       (lambda () (compile-file source :output-file fasl :verbose nil)))
        (qlot-loader/tracing:remove-tracing)))))

(deftest a-digest-covers-the-file-and-not-what-is-compiled-in-memory-meanwhile
  (is (string= (digest-with 1 1) (digest-with 2 1)) t)
  (is (string= (digest-with 1 1) (digest-with 1 2)) nil))
