;;;; A system is made in two copies of one Lisp. The first compiles it, and notes what each file reads and changes.

(in-package #:qlot-loader/worker)

(defun notes-file (component)
  (concatenate 'string (output-of component) ".notes"))

(defun write-notes (component notes)
  (replace-with-text (notes-file component)
                     (with-standard-io-syntax
                       (let ((*print-readably* nil)) (prin1-to-string notes)))))

(defun read-notes (component)
  (let ((octets (read-octets (notes-file component))))
    (with-standard-io-syntax (read-from-string (text-between octets 0 (length octets))))))

(defun loaded-hash (symbol aspects)
  (let ((*ignore-origins* t))
    (symbol-hash symbol aspects)))

(defun compile-traced (component perform)
  "Two libraries must not make up the same names, so each file has numbers of its own."
  (let* ((seed (hash-of (asdf:component-find-path component)))
         (*random-state* (sb-ext:seed-random-state seed))
         (*gensym-counter* (* 100000 (+ 1000000 (mod seed 1000000)))))
    (call-tracing component (lambda ()
                              (call-with-source-placeholder (getf *setup* :placeholder) (getf *setup* :placeholder-date)
                                                            perform)))))

(defun describe-change (symbol aspects new-p compiled packages)
  "For CHECK-CHANGE, once the file is loaded too. COMPILED is the snapshot from before that."
  (append (symbol-names symbol)
          (list aspects (and (not new-p) (member (symbol-package symbol) packages) t)
                (loaded-hash symbol aspects) (snapshot (holders symbol)) compiled)))

(defun without-hashes (symbols)
  "The second Lisp makes its own, and would take longer to read them."
  (loop for (package . rows) in symbols collect (cons package (mapcan #'butlast rows))))

(defun note-compilation (component tracer)
  "Returns what qlot is told of the file, what the second Lisp is, and the changes that the file has made."
  (let ((act (unrecordable-act tracer)))
    (when act (refuse "compiling it ~A" act)))
  (let ((queries (traced-queries tracer)))
    (values (list :source (native (source-of component))
                  :reads-own-path (flag (reads-own-path-p tracer))
                  :digest (tracer-digest tracer)
                  :incomparable (first (incomparable-acts tracer))
                  :variables (array-of (loop for ((kind name)) in queries when (eq kind :variable) collect name))
                  :learnt *learnt*
                  :private (flag (loop for (query . answer) in queries
                                       thereis (and answer (outside-query-p query) (not (eq (first query) :exists))))))
            (list :queries queries :symbols (without-hashes (traced-symbols tracer))
                  :packages (traced-packages tracer) :digest (tracer-digest tracer)
                  :names-features-p (names-features-p tracer))
            (loop for (symbol aspects new-p) in (changed-symbols tracer)
                  collect (list symbol aspects new-p (snapshot (holders symbol)))))))

(defun note-load (component notes changes packages)
  (write-notes component
               (list* :features (mapcar #'snapshot (remove-if-not #'symbolp *features*))
                      :changes (loop for (symbol aspects new-p compiled) in changes
                                     when (symbol-package symbol)
                                       collect (describe-change symbol aspects new-p compiled packages))
                      notes)))

(defun compile-target (description)
  "Returns the message for qlot."
  (let ((packages (set-difference (list-all-packages) (gethash (getf description :name) *defined-packages*)))
        (pending (make-hash-table :test 'eq)) (files '()) (first-warning nil))
    (labels ((compile-one (component perform)
               (let ((tracer (let ((*compiling-p* t)) (compile-traced component perform))))
                 (as-own-code (#'give-up-watching)
                   (multiple-value-bind (file notes changes) (note-compilation component tracer)
                     (check-trend component)
                     (push file files)
                     ;; The others of its batch are compiled in this Lisp too.
                     (when (eq (getf file :private) (flag t)) (note-learnt "something outside the libraries"))
                     (setf (gethash component pending) (list notes changes))))))
             (load-one (component perform)
               (funcall perform)
               (destructuring-bind (&optional notes changes) (gethash component pending)
                 (when notes
                   (as-own-code (#'give-up-watching) (note-load component notes changes packages)))))
             (note-warning (condition)
               (when (and *compiling-p* (not (typep condition 'style-warning)))
                 (setf first-warning (or first-warning (condition-text condition))))
               (unless (and (typep condition 'style-warning) (eq uiop:*compile-file-warnings-behaviour* :error))
                 (let ((restart (find-restart 'muffle-warning condition)))
                   (when restart (invoke-restart restart))))))
      (let ((*perform-on-target* (lambda (operation component perform)
                                   (cond ((not (output-of component)) (funcall perform))
                                         ((typep operation 'asdf:compile-op) (compile-one component perform))
                                         ((typep operation 'asdf:load-op) (load-one component perform))
                                         (t (funcall perform))))))
        (handler-bind ((warning #'note-warning) (sb-ext:compiler-note #'muffle-warning))
          (with-compilation-unit (:override t)
            (call-with-tracing-budget (lambda () (load-described description)))))))
    (list :files (array-of (reverse files)) :warning first-warning)))
