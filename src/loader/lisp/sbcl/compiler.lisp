;;;; The compiler: what it goes by, and where it can be observed.

(in-package #:qlot-loader/sbcl)

(defmacro internal (package name)
  "The symbol, or NIL in a version of SBCL that lacks it."
  `',(find-symbol (string name) package))

(defparameter *compiler-hooks*
  `((:top-level-form sb-c::find-source-paths)
    (:read read-preserving-whitespace ,(internal #:sb-impl #:%read-preserving-whitespace))
    (:name-symbols sb-impl::%defpackage sb-impl::read-token)
    (:describe-source sb-c::debug-source-for-info)
    (:compile-in-memory sb-c:compile-in-lexenv)
    (:keep-own-time sb-unix:unix-simple-poll ,(internal #:sb-c #:make-source-info) ,(internal #:sb-c #:make-file-source-info)
     ,(internal #:sb-c #:make-file-stream-source-info) ,(internal #:sb-c #:make-lisp-source-info))
    (:eval sb-int:eval-in-lexenv)
    (:call-library sb-ext:typexpand-1 ,(internal #:sb-kernel #:%parse-type) get-setf-expansion make-load-form)
    (:print sb-kernel:output-object)
    (:feature-test sb-int:featurep)
    (:intern intern sb-int:symbolicate ,(internal #:sb-impl #:intern2))
    (:find-symbol find-symbol ,(internal #:sb-impl #:find-symbol2))
    (:find-package find-package)
    (:find-cached-package ,(internal #:sb-impl #:cached-find-package))
    (:begin-walk sb-impl::package-listify ,(internal #:sb-impl #:package-iter-init))
    (:walk-to-symbol sb-int:package-iter-step)
    (:foreign-symbol sb-sys:find-foreign-symbol-address))
  "For each event, the functions to WRAP in order to see it. A name is NIL where this version has no such function.")

(defparameter *gentemp-counter-name* 'sb-impl::*gentemp-counter* "The variable that GENTEMP counts in.")

(defparameter *setting-variables*
  '(sb-ext:*derive-function-types* sb-ext:*evaluator-mode* sb-ext:*stack-allocate-dynamic-extent*
    sb-ext:*inline-expansion-limit* sb-ext:*block-compile-default* sb-ext:*default-external-format*
    sb-c:*backend-subfeatures*)
  "SBCL's own variables that change what any file compiles to.")

(defun compiler-policies ()
  "The policy and what overrides it, each as (KEYWORD QUALITIES)."
  (loop for (name policy) on (list :policy sb-c::*policy* :least-policy sb-c::*policy-min*
                                   :most-policy sb-c::*policy-max* :macro-policy sb-c::*macro-policy*)
          by #'cddr
        collect (list name (and policy (sb-c::policy-to-decl-spec policy)))))

(defun build-identity ()
  "What tells two builds of one version apart."
  (list (sb-alien:cast (sb-alien:extern-alien "build_id" (array char 1)) sb-alien:c-string)
        sb-impl:+internal-features+))

(defparameter *knowledge*
  (flet ((known (&rest kinds)
           (remove-if-not (lambda (kind) (ignore-errors (sb-int:meta-info (first kind) (second kind)))) kinds)))
    (list (known '(:function :inlining-data) '(:function :inline-expansion-designator) '(:function :inlinep)
                 '(:function :source-transform) '(:function :info))
          (known '(:variable :macro-expansion) '(:variable :always-bound) '(:variable :alien-info) '(:type :expander)
                 '(:setf :expander) '(:cas :expander) '(:typed-structure :info) '(:declaration :known)
                 '(:alien-type :translator) '(:alien-type :definition) '(:alien-type :struct) '(:alien-type :union)
                 '(:alien-type :enum))))
  "The kinds of fact that the compiler keeps for a function's name, and those for a symbol.")

(defun slot-defaults (symbol)
  "The initial forms of the structure that SYMBOL names or makes. Other code can get a copy of them."
  (let* ((transform (sb-int:info :function :source-transform symbol))
         (description (or (and (typep transform '(cons t (eql :constructor))) (car transform))
                          (sb-int:info :typed-structure :info symbol)
                          ;; A condition gets that of its base structure, but only where it was compiled.
                          (let ((found (sb-kernel:find-defstruct-description symbol nil)))
                            (and found (eq (sb-kernel:dd-name found) symbol) found)))))
    (and description (mapcar #'sb-kernel:dsd-default (sb-kernel:dd-slots description)))))

(defun compiler-knowledge (symbol)
  "A list of all that makes the compiler treat SYMBOL differently from a new one. It is NIL for a plain function."
  (let ((facts '()))
    (labels ((note (kind fact)
               (when fact (setf facts (list* kind fact facts))))
             (note-all (kinds name)
               (loop for (category kind) in kinds do (note kind (sb-int:info category kind name))))
             (note-function (name)
               (note-all (first *knowledge*) name)
               ;; The compiler may call a function that was made known to it, to fold a call with constants.
               (when (and (sb-int:info :function :info name) (fboundp name))
                 (note :known (unwrapped-function name)))
               (note :compiler-macro (compiler-macro-function name))
               (when (eq (sb-int:info :function :where-from name) :declared)
                 (note :type (sb-int:info :function :type name)))))
      (note :macro (macro-function symbol))
      (when (sb-kernel:symbol-dbinfo symbol)
        (note-function symbol)
        (note-function (list 'setf symbol))
        (note-all (second *knowledge*) symbol)
        (note :defaults (slot-defaults symbol))
        (note :class (find-class symbol nil)))
      (let ((kind (sb-int:info :variable :kind symbol)))
        (unless (or (eq kind :unknown) (keywordp symbol))
          (note kind (if (eq kind :constant) (list (symbol-value symbol)) (sb-int:info :variable :type symbol))))))
    facts))

(declaim (inline function-stamp knowledge-stamp))

(defun function-stamp (symbol)
  "An object that is replaced whenever SYMBOL gets another function, or loses it."
  (sb-kernel:%symbol-function symbol))

(defun knowledge-stamp (symbol)
  "An object that is replaced whenever SYMBOL gets another macro, compiler macro or SETF expander."
  (sb-kernel:symbol-dbinfo symbol))

(defun nonstandard-syntax (readtable)
  "Each character or pair that READTABLE reads in its own way, as (STRING . FUNCTION). FUNCTION may be NIL."
  (let ((standard sb-impl::*standard-readtable*) (found '()))
    (flet ((check (character)
             (let ((function (get-macro-character character readtable))
                   (code (char-code character)))
               (cond ((and function (or (char= character #\#) (not (eq function (get-macro-character character nil))))
                           (ignore-errors (get-dispatch-macro-character character #\A readtable) t))
                      (loop for code from 33 below 127
                            for second = (code-char code)
                            for own = (and (not (digit-char-p second)) (not (lower-case-p second))
                                           (get-dispatch-macro-character character second readtable))
                            unless (eq own (and own (char= character #\#)
                                                (get-dispatch-macro-character #\# second nil)))
                              do (push (cons (coerce (list character second) 'string) own) found)))
                     ((or (not (eq function (get-macro-character character nil)))
                          (and (< code (length (sb-impl::base-char-syntax-array standard)))
                               (/= (aref (sb-impl::base-char-syntax-array readtable) code)
                                   (aref (sb-impl::base-char-syntax-array standard) code))))
                      (push (cons (string character) function) found))))))
      (dotimes (code (length (sb-impl::base-char-syntax-array readtable)))
        (check (code-char code)))
      (loop for character being the hash-keys of (sb-impl::extended-char-table readtable) do (check character)))
    found))

(defvar *source-date* nil)

(defun call-with-source-placeholder (namestring date function)
  "The first file that FUNCTION compiles says that its source has NAMESTRING and DATE. Its own code sees the truth."
  (wrap 'sb-c::make-file-source-info 'placeholder
        (lambda (original &rest arguments)
          (let* ((info (apply original arguments))
                 (file (sb-c::source-info-file-info info)))
            (when *source-date*
              (setf (sb-kernel:%instance-ref file (sb-kernel:get-dsd-index sb-c::file-info sb-c::write-date))
                    (shiftf *source-date* nil)))
            info)))
  (let ((*source-date* date) (sb-c::*source-namestring* namestring))
    (funcall function)))
