;;;; A few of the Lisp's own functions look up what anybody may have set, where no symbol's aspect shows it. A call of
;;;; one is recorded by its arguments, and is made again.

(in-package #:qlot-loader/inputs)

(defparameter *looking-up-functions*
  '(documentation package-nicknames package-used-by-list list-all-packages find-all-symbols apropos-list
    logical-pathname-translations translate-logical-pathname uiop:raw-command-line-arguments uiop:getcwd
    asdf:component-version asdf:component-property asdf:system-description
    asdf:registered-system asdf:registered-systems asdf:already-loaded-systems)
  "None of them changes anything.")

(defun name-of-argument (object)
  "Plain data by which another Lisp can find OBJECT. NIL if there is none, or if it may be a path of this machine."
  (flet ((by-symbol (kind symbol)
           (and (symbolp symbol) (symbol-package symbol) (cons kind (symbol-names symbol)))))
    (typecase object
      (symbol (by-symbol :symbol object))
      (string (and (not (find #\/ object)) (list :string (copy-seq object))))
      (logical-pathname (list :string (namestring object)))
      (package (list :package (package-name object)))
      (class (by-symbol :class (class-name object)))
      (generic-function (by-symbol :function (sb-mop:generic-function-name object)))
      (function (by-symbol :function (function-name object)))
      (asdf:system (list :system (asdf:component-name object))))))

(defun find-argument (kind name &optional symbol-name)
  "Undoes NAME-OF-ARGUMENT. Signals an error if this Lisp has no such thing."
  (flet ((symbol ()
           (multiple-value-bind (symbol found-p) (look-up name symbol-name)
             (if found-p symbol (make-symbol symbol-name)))))
    (ecase kind
      (:symbol (symbol))
      (:string name)
      (:package (uiop:find-package* name))
      (:class (find-class (symbol)))
      (:function (unwrapped-function (symbol)))
      (:system (asdf:find-system name)))))

(defun name-of-call (function arguments)
  "FUNCTION is one of *LOOKING-UP-FUNCTIONS*. NIL if an argument has no name."
  (let ((names (mapcar #'name-of-argument arguments)))
    (and (notany #'null names) (cons function names))))

(defun result-of-call (call)
  "CALL is from NAME-OF-CALL. NIL if it fails. Which of the loader's own packages are there does not count."
  (let ((result (handler-bind ((warning #'muffle-warning))
                  (ignore-errors
                   (apply (first call) (loop for name in (rest call) collect (apply #'find-argument name)))))))
    (if (typep result '(cons package))
        (sort (mapcar #'package-name (remove-if #'built-in-package-p result)) #'string<)
        result)))
