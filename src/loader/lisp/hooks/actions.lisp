;;;; The one hook on ASDF's actions.

(in-package #:qlot-loader/hooks)

(defvar *followers* '() "Each as (KEY . FUNCTION), the outermost first.")

(defun perform-followed (original operation component)
  (labels ((perform (followers operation)
             (if followers
                 (funcall (cdr (first followers)) operation component
                          (lambda (&optional (operation operation)) (perform (rest followers) operation)))
                 (funcall original operation component))))
    (perform *followers* operation))
  ;; A newer ASDF may just have been loaded.
  (hook-actions)
  (values))

(defun hook-actions ()
  ;; A method replaces one for the same classes, and neither ASDF nor a project has a reason to name these.
  (wrap 'asdf:perform-with-restarts 'actions 'perform-followed
        '((operation asdf:operation) (component standard-object))))

(defun stop-following (key)
  "Undoes FOLLOW-ACTIONS."
  (setf *followers* (remove key *followers* :key #'car)))

(defun follow-actions (key function &key outermost)
  "Has FUNCTION called for each of ASDF's actions, with the operation, the component and a function that performs it.
That may be given another operation. A later follower lies within the earlier ones, unless it is OUTERMOST."
  (stop-following key)
  (setf *followers* (if outermost
                        (acons key function *followers*)
                        (append *followers* (list (cons key function)))))
  (hook-actions))

(on-removal (lambda () (setf *followers* '())))
