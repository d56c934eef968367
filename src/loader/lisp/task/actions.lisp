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
    (if *action-hook*
        (funcall *action-hook* operation component perform)
        (funcall perform))))

(defun maybe-edited-since-p (operation component)
  "ASDF's time stamps have whole seconds, so it would miss an edit in the second in which the file was compiled."
  (and (typep operation 'asdf:compile-op)
       (own-file-p component)
       (let ((compiled (uiop:safe-file-write-date (first (asdf:output-files operation component)))))
         (and compiled (eql compiled (uiop:safe-file-write-date (asdf:component-pathname component)))))))

(defun follow-task ()
  (let ((performed (make-hash-table :test 'equal)))
    (follow-actions 'task (lambda (operation component perform)
                            (setf (gethash (cons (class-of operation) component) performed) t)
                            (follow-action operation component perform)))
    (wrap 'asdf:operation-done-p 'task
          (lambda (original operation component)
            (and (funcall original operation component)
                 (or (gethash (cons (class-of operation) component) performed)
                     (not (or (always-performed-p operation component) (maybe-edited-since-p operation component))))))
          '((operation asdf:operation) component))))
