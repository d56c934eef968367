;;;; Where a compilation is observed. Each hook gets the function that it wraps, and does nothing in other threads.

(in-package #:qlot-loader/tracing)

(defvar *evaluating-p* nil "True while the forms that are expanded are to be run at once.")
(defvar *compiled-package* nil "*PACKAGE* as the compilation began, until the file names its own.")

(defun trace-expansion (previous-hook function form environment)
  (let* ((name (if (consp form) (first form) form))
         (built-in-p (and (symbolp name) (built-in-symbol-p name) (not (keywordp name)) (not (eq name 'funcall)))))
    (unless built-in-p
      (reach-object function)
      (when (consp form)
        (note-named-arguments form))
      (search-unvisited))
    (let* ((expansion (let ((*running* (if built-in-p nil :macro)))
                        (as-others-code (funcall previous-hook function form environment))))
           (stamp (and (not (eq expansion form)) (note-form expansion))))
      (when (and stamp (consp form) (not built-in-p))
        (note-consumed form stamp)
        (note-features-in-source expansion))
      (when (and stamp *evaluating-p*)
        (note-evaluated expansion))
      (search-unvisited)
      expansion)))

(defun trace-top-level-form (original form &rest arguments)
  (unless *running*
    (let ((operator (and (typep form '(cons symbol)) (symbol-name (first form)))))
      (setf *entering-package-p* (equal operator "IN-PACKAGE"))
      (cond (*entering-package-p* (setf *compiled-package* nil))
            ((member operator '("DEFPACKAGE" "DEFINE-PACKAGE" "DECLAIM") :test #'equal))
            (*compiled-package* (let ((*package* *compiled-package*)) (note-query :current-package)))
            (t (note-package :package (package-name *package*))))))
  (note-form form)
  (note-features-in-source form)
  (search-unvisited)
  (apply original form arguments))

(defun trace-library-call (original &rest arguments)
  "The compiler runs a library's code for a type, a place or a literal object without *MACROEXPAND-HOOK*."
  (let ((*running* (or *running* :macro)))
    (apply original arguments)))

(defun trace-source-description (original &rest arguments)
  "Newer versions of SBCL read SOURCE_DATE_EPOCH here, also for what a library evaluates."
  (let ((*running* nil))
    (apply original arguments)))

(defun trace-eval (original form &rest arguments)
  (note-form form)
  (note-evaluated form)
  (search-unvisited)
  (let ((*running* :eval) (*evaluating-p* t))
    (apply original form arguments)))

(defun trace-compile (original name &rest definition)
  (when *running*
    (note-evaluated (first definition))
    (search-unvisited))
  (let ((*evaluating-p* (or *evaluating-p* (and *running* t))))
    (apply original name definition)))

(defun trace-gentemp (original &rest arguments)
  (note-aspects *gentemp-counter-name* +value+)
  (let ((*running* nil))
    (apply original arguments)))

(defun trace-make-thread (original &rest arguments)
  (when *running* (flag :thread))
  (apply original arguments))

(defun look-up-hook (name)
  (lambda (original &rest arguments)
    (let ((call (and (library-running-p) (name-of-call name arguments))))
      (when call (note-first-query :call call)))
    (let ((values (multiple-value-list (apply original arguments))))
      (when (library-running-p) (note-found values))
      (values-list values))))

(defun hooks ()
  "Each as (FUNCTION-NAME . HOOK)."
  (let ((for-events `((:top-level-form . trace-top-level-form) (:read . trace-read) (:eval . trace-eval)
                      (:name-symbols . trace-naming) (:describe-source . trace-source-description)
                      (:call-library . trace-library-call) (:print . trace-print)
                      (:intern . trace-intern) (:find-symbol . trace-find-symbol)
                      (:find-package . trace-find-package) (:find-cached-package . trace-find-cached-package)
                      (:begin-walk . trace-begin-walk) (:walk-to-symbol . trace-walk-to-symbol)
                      (:foreign-symbol . ,(query-hook :foreign-symbol #'copy-seq)))))
    `(,@(loop for (event . names) in *compiler-hooks*
              for hook = (cdr (assoc event for-events))
              when hook append (loop for name in names when name collect (cons name hook)))
      (gentemp . trace-gentemp)
      (compile . trace-compile)
      (sb-thread:make-thread . trace-make-thread)
      ,@(loop for name in *looking-up-functions* collect (cons name (look-up-hook name)))
      (asdf:find-system . ,(query-hook :system #'asdf:coerce-name))
      (asdf:component-loaded-p . ,(query-hook :loaded-system #'asdf:coerce-name))
      ,@(machine-hooks))))

(defun missing-hooks ()
  "The names of the functions that the tracer has to wrap, and that this Lisp lacks."
  (remove-if #'fboundp (mapcar #'car (hooks))))

(defun remove-tracing ()
  "Takes all hooks out of this Lisp."
  (stop-watching-c-calls)
  (unwrap-all 'tracing))

(defun begin-tracing (component)
  ;; A macro may have bound one by the time that it prints.
  (mapc #'sighting *printer-variables*)
  (note-query :settings)
  (note-query :methods)
  (note-syntax (file-text (or (first (asdf:input-files (asdf:make-operation 'asdf:compile-op) component))
                              (asdf:component-pathname component))))
  (mapc #'reach-object (compile-functions component))
  (search-unvisited))

(defun call-tracing (component compile)
  "Calls COMPILE, which has ASDF compile the source file COMPONENT, and returns the tracer that has observed it."
  (as-own-code (*on-tracer-failure*)
    (install-tracing (hooks))
    (let* ((*component* component)
           (*running* nil) (*evaluating-p* nil) (*entering-package-p* nil) (*written* '())
           (*compiled-package* *package*)
           (*ignores-machine-p* (part-of-asdf-p (asdf:component-system component)))
           (*tracer* (make-tracer))
           (random-state (make-random-state))
           (previous-hook *macroexpand-hook*))
      (begin-tracing component)
      (flet ((expand-traced (function form environment)
               (if (and *tracer* (not (own-code-running-p)))
                   (as-own-code (*on-tracer-failure*) (trace-expansion previous-hook function form environment))
                   (funcall previous-hook function form environment))))
        (let ((*macroexpand-hook* #'expand-traced))
          (setf (tracer-digest *tracer*) (call-digesting compile))))
      (unless (equalp random-state *random-state*) (note-outside "draws a random number"))
      (finish-tracing)
      *tracer*)))

;;; A program may be saved in the middle of a plan.
(pushnew 'remove-tracing sb-ext:*save-hooks*)
