;;;; A long script would spend each start in the compiler, so it is compiled once. That must not change what it does,
;;;; and COMPILE-FILE does not run one form before it reads the next. So at any doubt the script stays source.

(in-package #:qlot-loader/script)

(defparameter *words-that-shape-later-forms*
  '("LOAD" "REQUIRE" "QUICKLOAD" "LOAD-SYSTEM" "OPERATE" "OOS" "USE-PACKAGE" "UNUSE-PACKAGE" "IMPORT" "EXPORT" "SHADOW"
    "SHADOWING-IMPORT" "UNINTERN" "MAKE-PACKAGE" "RENAME-PACKAGE" "DELETE-PACKAGE" "ADD-PACKAGE-LOCAL-NICKNAME"
    "SET-MACRO-CHARACTER" "SET-DISPATCH-MACRO-CHARACTER" "MAKE-DISPATCH-MACRO-CHARACTER" "SET-SYNTAX-FROM-CHAR"
    "READTABLE-CASE" "*READTABLE*" "*FEATURES*" "*PACKAGE*" "*READ-BASE*" "*READ-DEFAULT-FLOAT-FORMAT*"
    "*MACROEXPAND-HOOK*" "PROCLAIM" "MACRO-FUNCTION" "EVAL" "EVAL-WHEN" "RESTRICT-COMPILER-POLICY"))

(defparameter *impure-operators*
  '(get symbol-plist symbol-value set eval compile load fdefinition symbol-function random make-random-state
    get-universal-time get-decoded-time get-internal-real-time get-internal-run-time open with-open-file probe-file
    directory truename file-write-date user-homedir-pathname machine-instance read read-line read-char print prin1 princ
    write write-line write-string export import proclaim)
  "Those of the standard that a macro must not use, if its expansion is to be kept.")

(defvar *source* nil "The script that is being compiled.")
(defvar *give-up* nil "A function that gets the reason, and does not return.")
(defvar *functions* (make-hash-table :test 'eq) "For each of the script's functions so far, its body.")

(defun find-symbol-in (test form &optional template-p)
  "The first that satisfies TEST among those that FORM may evaluate."
  (cond ((symbolp form) (and (not template-p) (funcall test form) form))
        ((atom form) (let ((inner (unquoted-form form))) (and inner (find-symbol-in test inner))))
        ((eq (first form) (first '`(,form))) (find-symbol-in test (rest form) t))
        (t (loop for rest = form then (cdr rest)
                 while (consp rest)
                 thereis (find-symbol-in test (car rest) template-p)
                 finally (return (find-symbol-in test rest template-p))))))

(defun shaping-word (form)
  "One in FORM, or in a function of the script's that it leads to."
  (let ((seen '()))
    (labels ((shaping-p (symbol)
               (or (member symbol *words-that-shape-later-forms* :test #'string=)
                   (and (gethash symbol *functions*) (not (member symbol seen)) (push symbol seen)
                        (find-symbol-in #'shaping-p (gethash symbol *functions*))))))
      (find-symbol-in #'shaping-p form))))

(defun impure-p (symbol)
  (let ((package (symbol-package symbol)))
    (cond ((eq package (find-package '#:cl)) (member symbol *impure-operators*))
          ((and package (eq package (find-package '#:alexandria))) (search "FILE" (symbol-name symbol)))
          (t (and (not (keywordp symbol)) (or (boundp symbol) (fboundp symbol)))))))

(defun early-doubt (form)
  "What FORM would have the compiler run, anywhere within it, that may give another result at another start."
  (and (consp form)
       (or (case (first form)
             ((defmacro define-compiler-macro define-setf-expander deftype) (find-symbol-in #'impure-p (cddr form)))
             (macrolet (find-symbol-in #'impure-p (second form)))
             (defconstant (and (not (constantp (third form))) (second form)))
             ((eval-when load-time-value) (first form)))
           (loop for rest on form thereis (early-doubt (car rest))))))

(defun definition-p (form)
  (and (consp form) (member (first form) '(defun defmethod defgeneric)) (symbolp (second form))))

(defmacro next-form ()
  (let ((form (read-form *source*)))
    (when (definition-p form)
      (push (cddr form) (gethash (second form) *functions*)))
    (let ((doubt (or (early-doubt form) (and (not (definition-p form)) (shaping-word form)))))
      (when doubt
        (funcall *give-up* (format nil "line ~D uses `~(~A~)`" *line* doubt))))
    (cond ((eq form *source*) (setf *source* nil))
          (t `(progn (setf *line* ,*line*) ,form)))))

(defmacro unless-ended (form)
  (and *source* form))

(defmacro remaining-forms ()
  "Each is read only when the one before it has been compiled."
  `(progn ,@(make-list 100 :initial-element '(unless-ended (next-form))) (unless-ended (remaining-forms))))

(defun compile-text (text output)
  "Returns why TEXT is to stay source, or NIL."
  (block attempt
    (flet ((give-up (reason) (return-from attempt (condition-text reason))))
      (uiop:with-temporary-file (:stream stream :pathname driver :type "lisp"
                                 :directory (uiop:pathname-directory-pathname output))
        (with-standard-io-syntax (format stream "~S ~S" '(enter) '(remaining-forms)))
        :close-stream
        (let ((*source* (open-source text)) (*give-up* #'give-up) (*read-eval* nil)
              (*package* (find-package '#:cl-user)) (*error-output* (make-broadcast-stream))
              (*compile-verbose* nil) (*compile-print* nil) (sb-ext:*invoke-debugger-hook* nil)
              (*debugger-hook* (lambda (condition hook) (declare (ignore hook)) (give-up condition))))
          ;; A function that is still undefined at the end may be a macro by the time that the script gets there.
          (handler-bind ((style-warning (lambda (condition)
                                          (when (search "undefined" (condition-text condition)) (give-up condition))
                                          (muffle-warning condition)))
                         (warning #'give-up))
            (and (nth-value 2 (compile-file driver :output-file output))
                 "it does not compile as a whole")))))))
