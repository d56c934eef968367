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

(defun follow-actions ()
  "ASDF's own :AROUND method is for all arguments, and a project's are for its components, so these replace none."
  (let ((performed (make-hash-table :test 'equal)))
    (define-method-until-removal asdf:perform-with-restarts
        :around ((operation asdf:operation) (component asdf:component))
      (setf (gethash (cons (class-of operation) component) performed) t)
      (follow-action operation component (lambda () (call-next-method))))
    (define-method-until-removal asdf:operation-done-p
        :around ((operation asdf:operation) (component asdf:component))
      (and (call-next-method)
           (or (gethash (cons (class-of operation) component) performed)
               (not (or (always-performed-p operation component) (maybe-edited-since-p operation component))))))))
