;;;; What a compilation can ask besides the meaning of a symbol. A query is (KIND . ARGUMENTS), and can be asked again.

(in-package #:qlot-loader/inputs)

(defvar *component* nil "The source file that the queries are about.")

(defun text-of (value)
  "VALUE as any Lisp like this one prints it."
  (with-standard-io-syntax
    (let ((*print-readably* nil) (*print-length* 200) (*print-level* 5) (*package* (symbol-package :key)))
      (prin1-to-string value))))

(defun lisp-identity ()
  "A text that only this build of this Lisp has, with this ASDF."
  (format nil "SBCL ~A on ~A ~A with ASDF ~A, build ~(~15,'0X~)"
          (lisp-implementation-version) (machine-type) (software-type) (asdf:asdf-version) (hash-of (build-identity))))

(defvar *last-settings* (cons nil nil) "The values that SETTINGS saw last, with its result.")

(defun settings ()
  "What counts for every file, each as the text of (NAME VALUE)."
  (let ((values `(,@(loop for variable in (list* '*read-default-float-format* '*read-base* '*read-eval* '*print-case*
                                                 '*print-base* '*print-radix* 'asdf:*default-encoding*
                                                 'uiop:*compile-file-warnings-behaviour*
                                                 'uiop:*compile-file-failure-behaviour* 'uiop:*warnings-file-type*
                                                 'uiop:*base-build-directory* *setting-variables*)
                          collect (list variable (symbol-value variable)))
                  ,@(compiler-policies)
                  (:readtable-case ,(readtable-case *readtable*))
                  (:base-strings ,(sb-ext:readtable-base-char-preference *readtable*))
                  ;; No worker can be given one, so none is started in vain.
                  (:macroexpand-hook ,(and (added-macroexpand-hook) t))))
        (last *last-settings*))
    (unless (equal values (car last))
      (setf last (cons (copy-tree values) (mapcar #'text-of values)) *last-settings* last))
    (cdr last)))

(defun printer-settings ()
  "Like SETTINGS, for what counts only for a file that prints. ASDF binds these while it reads a definition."
  (loop for variable in '(*print-array* *print-circle* *print-escape* *print-gensym* *print-length* *print-level*
                          *print-lines* *print-miser-width* *print-pretty* *print-readably* *print-right-margin*)
        collect (text-of (list variable (symbol-value variable)))))

(defun adopt-setting (text)
  (destructuring-bind (name value) (with-standard-io-syntax (read-from-string text))
    (case name
      (:policy (proclaim (cons 'optimize value)))
      (:least-policy (loop for (quality least) in value do (sb-ext:restrict-compiler-policy quality least)))
      (:most-policy (loop for (quality most) in value
                          do (sb-ext:restrict-compiler-policy
                              quality (or (cdr (assoc quality (sb-ext:restrict-compiler-policy))) 0) most)))
      (:macro-policy (when value (sb-ext:set-macro-policy value)))
      (:readtable-case (setf (readtable-case *readtable*) value))
      (:base-strings (setf (sb-ext:readtable-base-char-preference *readtable*) value))
      (:macroexpand-hook)
      (t (setf (symbol-value name) value)))))

(defun adopt-settings (settings)
  "Gives this Lisp what SETTINGS has returned in another, as far as it can."
  (dolist (setting settings)
    (ignore-errors (adopt-setting setting))))

(defun feature-name (feature)
  "As the binary's scanner of sources writes it."
  (format nil "~:[::~;:~]~(~A~)" (keywordp feature) (symbol-name feature)))

(defun select-listed (items key words)
  "Those of ITEMS whose KEY is one of WORDS, a string that has a space on either side of each, in upper case.
WORDS may be long, and is searched before every file is loaded."
  (let ((words (coerce words '(simple-array character (*))))
        (by-length (make-array 64 :initial-element '()))
        (selected '())
        (start 0))
    (declare (type (simple-array character (*)) words) (fixnum start) (dynamic-extent by-length))
    (dolist (item items)
      (let ((name (funcall key item)))
        (push (cons name item) (svref by-length (min 63 (length name))))))
    (dotimes (end (length words) selected)
      (when (char= (char words end) #\Space)
        (when (< start end)
          (dolist (named (svref by-length (min 63 (- end start))))
            (let ((name (car named)))
              (declare (simple-string name))
              (when (and (char= (char-upcase (char name 0)) (char words start))
                         (string-equal name words :start2 start :end2 end))
                (pushnew (cdr named) selected)))))
        (setf start (1+ end))))))

(defun word-list (words)
  "WORDS as the subject of a query."
  (format nil " ~{~A ~}" (loop for (word next) on (sort (mapcar #'string-upcase words) #'string<)
                               unless (equal word next) collect word)))

(defun feature-word (feature)
  "What stands for the symbol FEATURE in a list of words."
  (if (keywordp feature) (symbol-name feature) (concatenate 'string "::" (symbol-name feature))))

(defun features-among (words)
  "Their names, in this Lisp's order."
  (let ((listed (select-listed (remove-if-not #'symbolp *features*) #'feature-word words)))
    (mapcar #'feature-name (sort listed #'< :key (lambda (feature) (position feature *features*))))))

(defun redefinitions-among (words)
  (let ((redefined (redefined-built-ins)))
    (sort (loop for (symbol . definitions)
                  in (and redefined (select-listed redefined (lambda (entry) (symbol-name (first entry))) words))
                collect (format nil "~A ~X" (symbol-name symbol) (hash-of definitions)))
          #'string<)))

(defun answer (kind &optional subject)
  "What this Lisp says to a query now, as plain data. What may be secret is hashed."
  (flet ((package () (let ((*package* (symbol-package 'list))) (find-package subject)))
         (hash-unless-nil (value) (and value (hash-of value))))
    (ecase kind
      (:settings (settings))
      (:features (sort (features-among subject) #'string<))
      (:feature-order (features-among subject))
      (:modules (sort (select-listed (mapcar #'string-upcase *modules*) #'copy-seq subject) #'string<))
      (:methods (hash-unless-nil (compile-functions *component*)))
      (:redefined (redefinitions-among subject))
      (:print-methods (hash-unless-nil (added-print-methods)))
      (:syntax (loop with syntax = (nonstandard-syntax *readtable*)
                     for (characters . function) in (if subject (select-listed syntax #'car subject) syntax)
                     collect (format nil "~A ~X" characters (hash-of function))))
      (:same-values (first-places (loop for names in subject collect (identity-of-value (apply #'look-up names)))))
      (:current-package (package-name *package*))
      (:package (and (package) (package-outline (package))))
      (:symbols (and (package) (hash-internal-symbols (package))))
      (:system (and (or (asdf:registered-system subject) (asdf:search-for-system-definition subject)) t))
      (:loaded-system (and (asdf:registered-system subject) (asdf:component-loaded-p subject)))
      (:foreign-symbol (and (funcall (second (assoc :foreign-symbol *compiler-hooks*)) subject) t))
      (:call (hash-unless-nil (result-of-call subject)))
      (:variable (hash-unless-nil (sb-ext:posix-getenv subject)))
      (:environment (hash-of (sort (sb-ext:posix-environ) #'string<)))
      (:machine (hash-of (machine-instance)))
      (:exists (and (file-date (expand-path subject)) t))
      (:content (let ((octets (read-octets (expand-path subject)))) (and octets (hash-octets octets))))
      (:listing (hash-unless-nil (ignore-errors (directory (pathname (expand-path subject)) :resolve-symlinks nil)))))))

(defun describe-query (query recorded actual)
  (destructuring-bind (kind &optional subject) query
    (flet ((difference (&optional (key #'identity))
             (funcall key (first (or (set-difference actual recorded :test #'equal)
                                     (set-difference recorded actual :test #'equal)))))
           (first-word (text) (subseq text 0 (position #\Space text))))
      (case kind
        (:settings (format nil "the setting `~(~A~)`"
                           (difference (lambda (text) (subseq text 1 (position #\Space text))))))
        (:features (format nil "the feature `~A`" (difference)))
        (:feature-order "the order of the features")
        (:modules (format nil "the module `~(~A~)`" (difference)))
        (:methods "the code around the compiler")
        (:syntax (format nil "the syntax `~A`" (difference #'first-word)))
        (:redefined (format nil "the definition of `~(~A~)`" (difference #'first-word)))
        (:print-methods "a method of `print-object`")
        (:same-values (format nil "the identity of `~(~{~A::~A~}~)`" (first subject)))
        (:current-package "`*package*`")
        ((:package :symbols) (format nil "the package `~(~A~)`" subject))
        ((:system :loaded-system) (format nil "the system `~A`" subject))
        (:foreign-symbol (format nil "the foreign function `~A`" subject))
        (:call (format nil "the result of `~(~A~)`" (first subject)))
        (:variable (format nil "the variable `~A`" subject))
        (:environment "the environment")
        (:machine "the machine's name")
        (t (format nil "`~A`" (expand-path subject)))))))
