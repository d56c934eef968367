;;;; When the part "watch" is brought in. That waits for the first search, so that starting a Lisp pays nothing for it.

(in-package #:qlot-loader)

(defun call-sbcl-part (name &rest arguments)
  (apply #'uiop:symbol-call '#:qlot-loader/sbcl name arguments))

(defun can-watch-p ()
  ;; Moving a compiled file to another folder knows nothing of drives.
  #+(and sbcl asdf3.3 (not win32)) (not *in-worker-p*))

(defun watch-asdf ()
  "Lets qlot compile the libraries, where it can. Returns true if it will."
  (when (can-watch-p)
    (when (part-revision "sbcl")
      (call-sbcl-part '#:unwrap 'asdf::perform-plan 'until-watched))
    (cond ((compile-off-p) (drop-recorded-files) nil)
          ((try-parts "watch") (uiop:symbol-call '#:qlot-loader/watch '#:install-hooks) t))))

(defun own-copy-of-asdf-p (component)
  "Before anything else, ASDF plans to load itself."
  (and (typep component 'asdf:system) (null (asdf:system-source-file component))
       (member (asdf:component-name component) '("asdf" "uiop" "asdf-package-system") :test #'string=)))

(defun only-defines-p (plan)
  (and (typep plan (uiop:find-symbol* '#:sequential-plan '#:asdf))
       (loop with defining = (uiop:find-symbol* '#:define-op '#:asdf)
             for (operation . component) in (uiop:symbol-call '#:asdf/plan '#:plan-actions plan)
             always (or (typep operation defining) (own-copy-of-asdf-p component)))))

(defun perform-or-watch (original plan &rest keys)
  (cond ((only-defines-p plan) (apply original plan keys))
        (t (watch-asdf)
           (apply 'asdf::perform-plan plan keys))))

(defun watch-asdf-in-time ()
  "While the helper is still compiling the checks, ASDF may read definitions and plan, since neither needs a check."
  (cond ((and (can-watch-p) (not (compile-off-p)) (expected-from-helper-p "inputs") (try-parts "sbcl"))
         (call-sbcl-part '#:postpone-collection)
         (call-sbcl-part '#:wrap 'asdf::perform-plan 'until-watched #'perform-or-watch))
        (t (watch-asdf))))
