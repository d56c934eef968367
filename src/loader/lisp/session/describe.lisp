;;;; Tells qlot what a plan is about to compile, and how to start a clean Lisp like this one.

(in-package #:qlot-loader/session)

(defun outputs-of (file)
  (asdf:output-files (asdf:make-operation 'asdf:compile-op) file))

(defun describe-file (file)
  (let ((output (first (outputs-of file))))
    (list :source (native (source-of file))
          :namestring (namestring (source-of file))
          :output (and output (native output))
          :encoding (text-of (asdf:component-external-format file)))))

(defun finishing-action-p (action)
  "Some systems generate files once they are loaded. Their own are then compiled like any."
  (and (typep (car action) 'asdf:load-op) (typep (cdr action) 'asdf:system)))

(defun likely-stale-p (files)
  "A guess from the first file, so that qlot can start early."
  (let* ((output (some #'output-of files))
         (record (and output (current-record output))))
    (and output
         (or (not (and record (readable-record-p record)))
             (let ((entry (assoc '(:settings) (record-queries record) :test #'equal)))
               (and entry (not (equal (rest entry) (settings)))))))))

(defun work-for (files actions unloaded-library-p)
  "What the plan makes for a system with these FILES. ACTIONS are those of its actions that have outputs."
  (let ((compiling (remove-if #'finishing-action-p actions)))
    (cond ((null actions) (if (and unloaded-library-p (likely-stale-p files)) :compile :none))
          ((or (null compiling)
               (loop for (operation . component) in compiling
                     thereis (or (not (file-compilation-p operation component)) (rest (outputs-of component)))))
           :other)
          (t :compile))))

(defun describe-system (system needs actions loaded-p)
  (let ((files (source-files system)))
    (list :name (asdf:component-name system)
          :definition (native (definition-file system))
          :needs (map 'vector #'asdf:component-name needs)
          :files (map 'vector #'describe-file files)
          :products (map 'vector #'native (asdf:output-files (asdf:make-operation 'asdf:load-op) system))
          :loaded (flag loaded-p)
          :work (work-for files actions (and (not loaded-p) (library-p system))))))

(defun describe-systems (plan)
  "The libraries of the image and of the plan with all that they need, in the order of loading."
  (let ((making (make-hash-table :test 'eq))
        (seen (make-hash-table :test 'eq))
        (unloaded (make-hash-table :test 'eq))
        (planned '())
        (described '()))
    (loop for (operation . component) in (asdf/plan:plan-actions plan)
          for system = (asdf:component-system component)
          unless (asdf/plan:action-already-done-p plan operation component)
            do (when (asdf:output-files operation component)
                 (push (cons operation component) (gethash system making)))
               (when (and (eq component system) (typep operation '(or asdf:compile-op asdf:load-op)))
                 (setf (gethash system unloaded) t)
                 (push system planned)))
    (labels ((visit (system)
               (unless (shiftf (gethash system seen) t)
                 (let ((needs (direct-needs system)))
                   (mapc #'visit needs)
                   (push (describe-system system needs (gethash system making) (not (gethash system unloaded)))
                         described)))))
      (dolist (system (append (mapcar #'asdf:registered-system (reverse *loaded*)) (reverse planned)))
        (when (and system (library-p system))
          (visit system))))
    (nreverse described)))

(defvar *wide-string-code* :unknown)

(defun wide-string-code ()
  "The byte that begins a string of any characters in a compiled file, if it is followed by what qlot expects."
  (when (eq *wide-string-code* :unknown)
    (setf *wide-string-code*
          (ignore-errors
           (uiop:with-temporary-file (:pathname source :stream out :type "lisp" :external-format :utf-8)
             (format out "(cl:print \"~C~Cz\")" (code-char #x3BB) (code-char #xFC))
             :close-stream
             (uiop:with-temporary-file (:pathname fasl :type "fasl")
               (let ((*readtable* (copy-readtable nil)))
                 (compile-file source :output-file fasl :external-format :utf-8 :verbose nil :print nil))
               (let ((bytes (map 'vector #'char-code (uiop:read-file-string fasl :external-format :latin-1))))
                 (aref bytes (1- (search #(3 #xBB #x07 #xFC #x01 #x7A) bytes)))))))))
  *wide-string-code*)

(defun asdf-file ()
  "The file that this image's ASDF was loaded from, unless that is the Lisp's own."
  (let* ((system (asdf:registered-system "asdf"))
         (built (and system (asdf:system-source-file system) (first (source-files system))))
         (named (code-source (underlying-function #'asdf:asdf-version)))
         (source (and named (not (uiop:string-prefix-p "SYS:" named)) (ignore-errors (probe-file named)))))
    (find-if (lambda (file) (and file (probe-file file)))
             (list (and source (uiop:compile-file-pathname* source))
                   (and source (compile-file-pathname source))
                   (and built (first (outputs-of built)))
                   source))))

(defun describe-lisp (features)
  "FEATURES are those that no library has pushed."
  (list :identity (lisp-identity)
        :clean (let ((clean (and (translations) (clean-lisp))) (asdf (asdf-file)))
                 (and clean (list* :asdf (and asdf (native asdf)) clean)))
        :translations (translations)
        :folder (native (uiop:get-pathname-defaults))
        :features (keyword-names features)
        :all-features (keyword-names *features*)
        :settings (array-of (settings))
        :printer (array-of (printer-settings))
        :package (package-name *package*)
        :wide-string-code (wide-string-code)))
