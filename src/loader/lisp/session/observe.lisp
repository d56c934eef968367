;;;; All in an image, besides its libraries, that can change what the compiler makes of a file.

(in-package #:qlot-loader/session)

(defparameter *setting-variables*
  '(*read-default-float-format* *read-base* *read-eval* *print-case* *print-base* *print-radix*
    sb-ext:*derive-function-types* sb-ext:*evaluator-mode* sb-ext:*stack-allocate-dynamic-extent*
    sb-ext:*inline-expansion-limit* sb-ext:*block-compile-default* sb-ext:*default-external-format*
    asdf:*default-encoding* uiop:*compile-file-warnings-behaviour* uiop:*compile-file-failure-behaviour*
    uiop:*warnings-file-type* uiop:*base-build-directory*))

(defun text-of (value)
  (with-standard-io-syntax
    (let ((*print-readably* nil) (*print-length* 50) (*print-level* 5) (*package* (find-package '#:keyword)))
      (prin1-to-string value))))

(defun function-text (function)
  (let ((name (if (functionp function) (nth-value 2 (function-lambda-expression function)) function)))
    ;; A closure's name may end in a path.
    (text-of (if (consp name) (find-if #'symbolp name :from-end t) name))))

(defun lisp-identity ()
  (text-of (list (lisp-implementation-version) (machine-type) (software-type) (asdf:asdf-version)
                 (sb-alien:cast (sb-alien:extern-alien "build_id" (array char 1)) sb-alien:c-string))))

(defun policy-settings (policy)
  (and policy (sb-c::policy-to-decl-spec policy)))

(defun settings ()
  "What counts for every file, each as the text of (NAME VALUE)."
  (let ((hook (function-text *macroexpand-hook*)))
    (map 'vector #'text-of
         `(,@(loop for variable in *setting-variables* collect (list variable (symbol-value variable)))
           (:policy ,(policy-settings sb-c::*policy*))
           (:least-policy ,(policy-settings sb-c::*policy-min*))
           (:most-policy ,(policy-settings sb-c::*policy-max*))
           (:readtable-case ,(readtable-case *readtable*))
           ;; Quicklisp's own hook only prints dots.
           (:macroexpand-hook ,(and (not (search "FUNCALL" hook)) (not (search "QUICKLISP-CLIENT" hook)) hook))))))

(defun feature-name (feature)
  (format nil "~:[::~;:~]~(~A~)" (keywordp feature) (symbol-name feature)))

(defun feature-traits (features)
  (loop for feature in (remove-duplicates features)
        when (symbolp feature) append (list (feature-name feature) "")))

(defun syntax-traits ()
  "How the readtable differs from the standard one, for Latin and Greek characters."
  (flet ((difference (name ours standard)
           (and (not (eq ours standard)) (list (string-downcase name) (function-text ours)))))
    (loop for code from 33 below #x400
          for character = (code-char code)
          when (and (not (<= #x100 code #x36F)) (char/= character #\#))
            append (difference (string character) (get-macro-character character) (get-macro-character character nil))
          when (and (< code 128) (not (lower-case-p character)) (not (digit-char-p character)))
            append (difference (coerce (list #\# character) 'string)
                               (ignore-errors (get-dispatch-macro-character #\# character))
                               (get-dispatch-macro-character #\# character nil)))))

(defun user-traits ()
  "Some libraries take their options from CL-USER."
  (let ((user (find-package '#:cl-user)))
    (loop for symbol being the present-symbols of user
          when (and (eq (symbol-package symbol) user) (or (boundp symbol) (fboundp symbol)))
            append (list (format nil "cl-user::~(~A~)" (symbol-name symbol))
                         (if (boundp symbol) (text-of (symbol-value symbol)) "")))))

(defun observe (&optional (features *features*))
  "A trait counts only for sources that mention its name."
  (list :settings (settings)
        :traits (append (list "*package*" (or (package-name *package*) ""))
                        (feature-traits features) (syntax-traits) (user-traits))))

(defun native (pathname)
  (sb-ext:native-namestring (translate-logical-pathname pathname)))
