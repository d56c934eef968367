;;;; A system is made in two copies of one Lisp. The first compiles it and notes what each file reads. The second only
;;;; loads the result, as the user's Lisp will, and writes the records from what it then sees.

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

(defun compile-target (description)
  "Returns the message for qlot."
  (let ((packages (set-difference (list-all-packages) (gethash (getf description :name) *defined-packages*)))
        (pending (make-hash-table :test 'eq)) (files '()) (variables '())
        (private-p nil) (first-warning nil) (compiling-p nil))
    (labels ((compile-one (component perform)
               (let* ((tracer (unwind-protect (progn (setf compiling-p t) (compile-traced component perform))
                                (setf compiling-p nil)))
                      (queries (traced-queries tracer))
                      (act (unrecordable-act tracer)))
                 (when act (refuse "compiling it ~A" act))
                 (loop for (query . answer) in queries
                       do (when (eq (first query) :variable) (pushnew (second query) variables :test #'string=))
                          (when (and answer (outside-query-p query) (not (eq (first query) :exists)))
                            (setf private-p t)))
                 (push (list :source (native (source-of component)) :reads-own-path (flag (reads-own-path-p tracer)))
                       files)
                 (setf (gethash component pending)
                       (list (list :queries queries :symbols (without-hashes (traced-symbols tracer))
                                   :packages (traced-packages tracer) :digest (tracer-digest tracer))
                             (loop for (symbol aspects new-p repeatable-p) in (changed-symbols tracer)
                                   for compiled = (and repeatable-p (snapshot (holders symbol)))
                                   collect (list symbol aspects new-p compiled))))))
             (load-one (component perform)
               (funcall perform)
               (destructuring-bind (&optional notes changes) (gethash component pending)
                 (when notes
                   (write-notes component
                                (list* :features (mapcar #'snapshot (remove-if-not #'symbolp *features*))
                                       :changes (loop for (symbol aspects new-p compiled) in changes
                                                      when (symbol-package symbol)
                                                        collect (describe-change symbol aspects new-p compiled
                                                                                 packages))
                                       notes)))))
             (note-warning (condition)
               (when (and compiling-p (not (typep condition 'style-warning)))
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
            (load-described description)))))
    (list :files (array-of (reverse files)) :warning first-warning :variables (array-of variables)
          :private (flag private-p))))

(defun rows-as-seen-here (package names-and-aspects)
  (loop for (name aspects) on names-and-aspects by #'cddr
        collect (multiple-value-bind (symbol found-p) (look-up package name)
                  (list name aspects (if found-p (symbol-hash symbol aspects) 0)))))

(defun record-as-seen-here (notes component id)
  (let ((*component* component) (*read-packages* (getf notes :packages)))
    (make-record :id id
                 :digest (getf notes :digest)
                 :packages (getf notes :packages)
                 :queries (loop for (query . answer) in (getf notes :queries)
                                collect (cons query (if (outside-query-p query) answer (apply #'answer query))))
                 :symbols (loop for (package . rows) in (getf notes :symbols)
                                collect (cons package (rows-as-seen-here package rows))))))

(defun add-effects (record effects)
  (apply-effects effects)
  (setf (record-effects record) (append (record-effects record) effects)))

(defun current-hash (change)
  (destructuring-bind (package name aspects &rest others) change
    (declare (ignore others))
    (let ((symbol (look-up package name)))
      (if symbol (loaded-hash symbol aspects) 0))))

(defun check-change (record change hash-before-loading)
  "Makes this Lisp like the one that compiled, as far as effects can."
  (destructuring-bind (package name aspects foreign-p hash loaded compiled) change
    (declare (ignore aspects))
    (let ((symbol (look-up package name)) (hash-as-loaded (current-hash change)))
      (unless (eql hash hash-as-loaded)
        (when (and symbol compiled)
          (add-effects record (effects-to-reach symbol loaded compiled)))
        (cond ((eql hash (current-hash change)))
              ;; What both do is done once or twice under ASDF alone too, as the files are there or not.
              ((and foreign-p (eql hash-as-loaded hash-before-loading))
               (refuse "compiling it changes `~(~A::~A~)` in a way that loading it does not" package name))
              (t (setf (record-leaves-state-p record) t)))))))

(defun check-features (record wanted)
  (let ((present (mapcar #'snapshot (remove-if-not #'symbolp *features*))))
    (add-effects record (append (loop for feature in (set-difference wanted present :test #'equal)
                                      when (find-package (second feature)) collect (list :feature feature t))
                                (loop for feature in (set-difference present wanted :test #'equal)
                                      collect (list :feature feature nil))))))

(defun check-target (description ids)
  "IDS has a list of the source and the id for each compiled file."
  (let ((*perform-on-target*
           (lambda (operation component perform)
             (let ((id (second (assoc (native (source-of component)) ids :test #'string=))))
               (cond ((null id) (funcall perform))
                     ((typep operation 'asdf:compile-op) (asdf/action:mark-operation-done operation component))
                     ((typep operation 'asdf:load-op)
                      (let* ((notes (read-notes component))
                             (record (record-as-seen-here notes component id))
                             (hashes (mapcar #'current-hash (getf notes :changes))))
                        (note-file-id (source-of component) id)
                        (funcall perform)
                        (check-features record (getf notes :features))
                        (mapc (lambda (change hash) (check-change record change hash)) (getf notes :changes) hashes)
                        (write-record record (record-file (output-of component)))))
                     (t (funcall perform)))))))
    (load-described description)))
