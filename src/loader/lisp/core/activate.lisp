;;;; Making a store the current one.

(in-package #:qlot-loader)

(defun install-searchers ()
  (let* ((others (remove-if (lambda (searcher) (member searcher '(search-past-stray-copies search-libraries)))
                            asdf:*system-definition-search-functions*))
         (registry (member (registry-symbol '#:sysdef-source-registry-search) others)))
    (setf asdf:*system-definition-search-functions*
          (append (ldiff others registry)
                  (and registry (list 'search-past-stray-copies (first registry)))
                  '(search-libraries)
                  (rest registry))))
  (put-searchers-first 'search-project))

(defun load-local-init ()
  (let* ((folder (existing-folder (uiop:subpathname *home* "local-init/")))
         (files (and folder (append (uiop:directory-files folder "*.lisp") (uiop:directory-files folder "*.cl")))))
    (dolist (file (sort files #'string< :key #'pathname-name))
      (unless (or (hidden-name-p (pathname-name file)) (uiop:string-prefix-p "qlot-" (pathname-name file)))
        (with-simple-restart (continue "Skip ~A." file)
          (load file :verbose nil))))))

(defun activate (setup-truename setup-pathname)
  "Makes the store that holds this setup.lisp the current one."
  (flet ((folder-above (file) (uiop:pathname-parent-directory-pathname (uiop:pathname-directory-pathname file))))
    (setf *home* (uiop:pathname-directory-pathname setup-truename)
          ;; The store may be a link to another disk or another checkout's, and setup.lisp itself may be a link.
          *project* (let ((folders (list (existing-folder (folder-above (merge-pathnames setup-pathname)))
                                         (folder-above setup-truename))))
                      (or (find-if (lambda (folder) (and folder (probe-file (merge-pathnames "qlfile" folder)))) folders)
                          (find-if #'identity folders)))))
  (forget-store)
  (uiop:register-image-dump-hook 'forget-store)
  #+sbcl (pushnew 'forget-store sb-ext:*save-hooks*)
  (setf (symbol-value (uiop:find-symbol* '#:*quicklisp-home* '#:ql-setup)) *home*
        (symbol-value (uiop:find-symbol* '#:*local-project-directories* '#:quicklisp-client))
        (list (uiop:subpathname *home* "local-projects/")))
  (let ((roswells (uiop:find-symbol* '#:*local-project-directories* '#:roswell nil)))
    (when roswells (setf (symbol-value roswells) nil)))
  (when *activation-hook* (funcall *activation-hook*))
  (reset-source-registry)
  (install-searchers)
  (when (member :qlot.worker *features*)
    (setf *in-worker-p* t))
  (unless *in-worker-p*
    (load-local-init))
  (pushnew :quicklisp *features*)
  (pushnew :qlot.project *features*)
  t)
