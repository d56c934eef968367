;;;; The search order: the project, what the user configured, local sources, local-projects, the store.

(in-package #:qlot-loader)

(defun existing-file (name table)
  (let ((file (gethash (asdf:primary-system-name name) table)))
    (and file (probe-file file))))

(defun find-below (folder name &optional ignored)
  (existing-file name (remembered (cons folder ignored)
                                  (lambda () (index-by-name (system-files-below folder ignored))))))

(defun find-in-own-folder (folder name records &optional ignored)
  "RECORDS begin with those about FOLDER."
  (let ((file (find-below folder name ignored)))
    (when file
      (drop-stale-files folder (cdr (assoc "against" records :test #'string=))))
    file))

(defun find-in-project (name)
  (find-in-own-folder *project* name (library-records)
                      (loop for (key . pattern) in (library-records) when (string= key "ignore") collect pattern)))

(defun find-in-local-sources (name)
  (loop for ((key . path) . later) on (library-records)
        thereis (and (string= key "local")
                     (loop for (key . outranked) in later
                           while (string= key "outranked")
                           never (string-equal outranked (asdf:primary-system-name name)))
                     (find-in-own-folder (local-folder path) name later))))

(defun find-in-local-projects (name)
  "The .asd file for the system NAME in QL:*LOCAL-PROJECT-DIRECTORIES*, or NIL."
  (loop for folder in (symbol-value (uiop:find-symbol* '#:*local-project-directories* '#:quicklisp-client))
        thereis (find-below (uiop:ensure-directory-pathname folder) name)))

(defun find-in-store (name)
  "The .asd file for the system NAME among the installed releases, or NIL."
  (existing-file name (remembered :store (lambda () (index-by-name (store-system-files))))))

(defun store-file-p (asd)
  "Whether ASD is the true name of the .asd file of an installed release."
  (remembered (list :in-store asd) (lambda () (equal asd (find-in-store (pathname-name asd))))))

(defun search-project (name)
  (watch-asdf)
  (notice-installs)
  (notice-pulls name)
  ;; Saving an image clears the registry, and ASDF would fill it with all that is on the machine.
  (unless (uiop:symbol-call '#:asdf '#:source-registry-initialized-p)
    (reset-source-registry))
  (cond ((and (string= name "quicklisp") (own-quicklisp-p))
         ;; Registered only when asked for, to keep making a system object out of the start.
         (asdf:register-preloaded-system name)
         (uiop:symbol-call '#:asdf '#:sysdef-preloaded-system-search name))
        (t (find-in-project name))))

(defun search-libraries (name)
  (flet ((look ()
           (or (find-in-local-sources name) (find-in-local-projects name) (find-in-store name)
               ;; The Lisp Qlot's system comes first, since it is installed only if the project needs it.
               (and (string= name "qlot") (probe-file (uiop:subpathname *home* "loader/qlot.asd"))))))
    (or (look)
        ;; Something may have been added since the folders were read.
        (unless (member name (list* "asdf" "uiop" (asdf:registered-systems)) :test #'string=)
          (forget-files)
          (or (find-in-project name) (look))))))
