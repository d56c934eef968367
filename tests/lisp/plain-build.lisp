;;;; Saves this SBCL in the current folder as if it had been built with no options. Such a one leaves the Lisp's own
;;;; functions and variables out of its cross references. Distributions build theirs with those.

(sb-int:encapsulate (or (find-symbol "XREF-INTERNAL-NAME-P" '#:sb-c) 'sb-c::internal-name-p) 'plain
                    (lambda (original name)
                      (let ((package (and (symbolp name) (symbol-package name))))
                        (or (and package (or (eq package (find-package '#:cl)) (eql 0 (search "SB-" (package-name package)))))
                            (funcall original name)))))

(let ((place (member :sb-xref-for-internals (symbol-value 'sb-impl:+internal-features+))))
  (when place (setf (first place) :plain)))

(sb-ext:run-program "ln" (list "-s" (namestring (truename (merge-pathnames "contrib/" (sb-int:sbcl-homedir-pathname))))
                               "contrib")
                    :search t)

(sb-ext:save-lisp-and-die "sbcl.core")
