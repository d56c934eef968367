;;;; In a Lisp that has started as the user's does: which libraries the project needs, and what its .asd files and the
;;;; init file have made of this Lisp by then. None of their code gets into the image.

(in-package #:qlot-loader/image)

(defun needs-of (system)
  "One that is missing is for ASDF to complain of, if it is ever loaded."
  (let ((specs (append (asdf:system-defsystem-depends-on system) (asdf:system-depends-on system))))
    (remove-if #'built-in-p (qlot-loader:declared-needs system :specs specs))))

(defun needed-libraries (roots)
  "Those below the systems named ROOTS that need only other libraries, in the order of loading, each as a plist."
  (let ((fit (make-hash-table :test 'eq)) (libraries '()))
    (labels ((visit (system)
               (unless (nth-value 1 (gethash system fit))
                 (setf (gethash system fit) nil)
                 (let ((needs (needs-of system)))
                   (mapc #'visit needs)
                   (when (and (library-p system) (every (lambda (need) (gethash need fit)) needs))
                     (setf (gethash system fit) t)
                     (push (list :name (asdf:component-name system) :definition (native (definition-file system))
                                 :needs (map 'vector #'asdf:component-name needs))
                           libraries))))))
      (dolist (name roots)
        (let ((system (asdf:find-system name nil)))
          (when system (visit system)))))
    (nreverse libraries)))

(defun survey (&key events systems)
  "Tells qlot, in the file EVENTS, what an image for the project's SYSTEMS is to be made of. Then it exits."
  (open-events events)
  (let ((at-start *features*) (from-libraries '()) (*package* (find-package '#:cl-user)))
    (follow-for-image (lambda (operation component perform)
                        (let ((before *features*) (system (asdf:component-system component)))
                          (cond ((library-p system)
                                 (call-untraced perform)
                                 (setf from-libraries (union from-libraries (set-difference *features* before))))
                                ((typep operation 'asdf:compile-op) (funcall perform))
                                (t (perform-traced perform component))))))
    (handler-bind ((error #'report-failure))
      (let ((libraries (call-quietly
                        (lambda ()
                          (asdf:upgrade-asdf)
                          (asdf/session:with-asdf-session ()
                            (needed-libraries systems))))))
        (asdf:map-systems (lambda (system)
                            (when (definition-file system) (note-file (native (definition-file system))))))
        (when (lisp-home) (note-file (native (merge-pathnames "sbclrc" (lisp-home)))))
        (report-and-exit :surveyed
                         :recipe (list :libraries (array-of libraries)
                                       :features (keyword-names (features-but from-libraries))
                                       :start-features (keyword-names at-start)
                                       :settings (array-of (settings))
                                       :translations (translations))
                         :reads (describe-reads))))))
