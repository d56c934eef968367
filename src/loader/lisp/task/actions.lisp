;;;; Follows the actions that ASDF performs.

(in-package #:qlot-loader/task)

(defvar *action-hook* nil "Called with each action's operation and component, and a function that performs it.")
(defvar *always-performed* nil "An action, as (OPERATION . COMPONENT), that is never up to date.")

(defun always-performed-p (operation component)
  "An old ASDF has several operations of one class."
  (and (eq component (cdr *always-performed*)) (eq (class-of operation) (class-of (car *always-performed*)))))

(defun action-file (component)
  (if (typep component 'asdf:file-component)
      (asdf:component-pathname component)
      (definition-file (asdf:component-system component))))

(defun place-of (action)
  (and action
       (list :system (asdf:component-name (asdf:component-system (cdr action)))
             :file (shown-file (action-file (cdr action))))))

(defun follow-action (operation component perform)
  (let ((*action* (cons operation component)))
    (when (typep operation 'asdf:compile-op)
      (quieten-compiler))
    ;; qlot can then say where a Lisp has died.
    (when (if (typep component 'asdf:file-component)
              (not (typep operation 'asdf:prepare-op))
              (typep operation '(or asdf:test-op asdf:bundle-op)))
      (apply #'report :acting (place-of *action*)))
    (when (and (typep operation 'asdf:load-op) (typep component 'asdf:system))
      (report-library component))
    (flet ((perform ()
             (if (noted-file-p component)
                 (perform-noting operation component perform)
                 (let ((*noting-p* nil)) (funcall perform)))))
      (if *action-hook*
          (funcall *action-hook* operation component #'perform)
          (perform)))))

(defun follow-task ()
  (note-environment)
  (let ((loaded (asdf:already-loaded-systems)))
    (asdf:map-systems (lambda (system)
                        (when (member (asdf:component-name system) loaded :test #'string=)
                          (report-library system)))))
  (let ((performed (make-hash-table :test 'equal)))
    (follow-actions 'task (lambda (operation component perform)
                            (setf (gethash (cons (class-of operation) component) performed) t)
                            (follow-action operation component perform)))
    (wrap 'asdf:operation-done-p 'task
          (lambda (original operation component)
            (and (funcall original operation component)
                 (or (gethash (cons (class-of operation) component) performed)
                     (not (or (always-performed-p operation component)
                              (and (typep operation 'asdf:compile-op) (noted-file-p component)
                                   (not (compiled-from-todays-p component))))))))
          '((operation asdf:operation) component))))

;;; A saved program must hold nothing of its builder's environment.
(on-removal (lambda () (setf *environment* '() *reads* '())))
