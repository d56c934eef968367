;;;; The second copy of the Lisp only loads what the first has compiled, as the user's Lisp will. It writes the records
;;;; from what it then sees.

(in-package #:qlot-loader/worker)

(defun rows-as-seen-here (package names-and-aspects)
  (loop for (name aspects) on names-and-aspects by #'cddr
        collect (list name aspects (hash-by-name package name aspects))))

(defun record-as-seen-here (notes component id)
  (let ((*component* component) (*read-packages* (getf notes :packages)))
    (multiple-value-bind (record cost)
        (call-with-steps
         most-positive-fixnum
         (lambda ()
           (make-record :id id
                        :digest (getf notes :digest)
                        :names-features-p (getf notes :names-features-p)
                        :packages (getf notes :packages)
                        :queries (loop for (query . answer) in (getf notes :queries)
                                       collect (cons query (if (outside-query-p query) answer (apply #'answer query))))
                        :symbols (loop for (package . rows) in (getf notes :symbols)
                                       collect (cons package (rows-as-seen-here package rows))))))
      (setf (record-cost record) cost)
      record)))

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

(defun check-file (component id perform)
  (as-own-code (#'give-up-watching)
    (let* ((notes (read-notes component))
           (record (record-as-seen-here notes component id))
           (hashes (mapcar #'current-hash (getf notes :changes))))
      (note-file-id (source-of component) id)
      (note-loaded-source (source-of component) record)
      (as-others-code (funcall perform))
      (check-features record (getf notes :features))
      (mapc (lambda (change hash) (check-change record change hash)) (getf notes :changes) hashes)
      (write-record record (record-file (output-of component))))))

(defun check-target (description ids)
  "IDS has a list of the source and the id for each compiled file."
  (let ((*perform-on-target*
          (lambda (operation component perform)
            (let ((id (second (assoc (native (source-of component)) ids :test #'string=))))
              (cond ((null id) (funcall perform))
                    ((typep operation 'asdf:compile-op) (asdf/action:mark-operation-done operation component))
                    ((typep operation 'asdf:load-op) (check-file component id perform))
                    (t (funcall perform)))))))
    (load-described description)))
