;;;; The search order: the project, what the user configured, local sources, local-projects, the store.

(defvar *home* nil "The store's folder.")
(defvar *project* nil "The project's folder.")
(defvar *activation-hook* nil "Set by the part that provides, or adopts, Quicklisp's packages.")
(defvar *tables* (make-hash-table :test 'equal) "What has been read from the disk so far.")

(defun forget-files ()
  (clrhash *tables*)
  nil)

(defun remembered (key compute)
  (multiple-value-bind (value found) (gethash key *tables*)
    (if found value (setf (gethash key *tables*) (funcall compute)))))

(defun load-part (name)
  "Loads a part of the loader that is not needed from the start."
  ;; A part that is compiled under this revision's name must not be another's text.
  (unless (or (get :qlot-loader (intern (string-upcase name) :keyword))
              (search (get :qlot-loader :revision) (uiop:read-file-string (uiop:subpathname *home* "setup.lisp"))))
    (error "Another qlot has installed in ~A since this Lisp loaded it. Load its setup.lisp again." *home*))
  (funcall (get :qlot-loader :load-part) name *home*))

(defun try-parts (&rest names)
  "For the parts that only make loading faster. They use SBCL's internals, and so may not fit every version."
  (unless (get :qlot-loader :trouble)
    (handler-case (mapc #'load-part names)
      (error (condition)
        (setf (get :qlot-loader :trouble) (princ-to-string condition))
        nil))))

(defun libraries-file ()
  (remembered :libraries-file (lambda () (uiop:subpathname *home* "dists/.state/libraries.txt"))))

(defun library-records ()
  "The lines of the store's list of libraries, each as (KEY . VALUE)."
  (remembered :records
              (lambda ()
                (loop for line in (read-lines (libraries-file))
                      for space = (position #\Space line)
                      when space collect (cons (subseq line 0 space) (subseq line (1+ space)))))))

(defvar *revision* nil "The first line of the store's list of libraries, when that was last looked at.")
(defvar *store-names* '() "The names of the store's .asd files at that time.")

(defun forget-systems (primary-names)
  (let ((systems '()))
    (asdf:map-systems (lambda (system)
                        (when (member (asdf:primary-system-name system) primary-names :test #'equalp)
                          (push system systems))))
    (dolist (system systems)
      ;; A search that is under way still holds the system. ABCL has a date for a missing file, and would load it.
      (setf (asdf:system-source-file system) nil)
      (asdf:clear-system system))))

(defun notice-installs ()
  "An install may have run since the last look, from this Lisp or from a shell. ASDF must forget what it has removed."
  (let ((revision (with-open-file (in (libraries-file) :if-does-not-exist nil) (and in (read-line in nil)))))
    (unless (equal revision (shiftf *revision* revision))
      (forget-files)
      (let* ((names (mapcar #'pathname-name (store-system-files)))
             (removed (set-difference (shiftf *store-names* names) names :test #'equalp)))
        (when removed
          (forget-systems (set-difference removed '("asdf" "uiop") :test #'equalp)))))))

(defun store-revision ()
  "Changes when an install moves a pin."
  (notice-installs)
  (list *home* (cdr (assoc "pins" (library-records) :test #'string=))))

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

(defun home-folder ()
  "The one that the binary means by ~. On Windows, some Lisps go by HOME, which Emacs and Git's shell set."
  (or (and (uiop:os-windows-p) (ignore-errors (uiop:getenv-absolute-directory "USERPROFILE")))
      (user-homedir-pathname)))

(defun local-folder (path)
  (cond ((uiop:string-prefix-p "~/" path)
         (uiop:subpathname (home-folder) (subseq path 2) :type :directory))
        ((and (uiop:os-windows-p) (or (find #\: path) (uiop:string-prefix-p "//" path)))
         (uiop:parse-native-namestring path :ensure-directory t))
        (t (merge-pathnames (uiop:parse-unix-namestring path :type :directory :dot-dot :up) *project*))))

(defun find-in-local-sources (name)
  (loop for ((key . path) . later) on (library-records)
        thereis (and (string= key "local")
                     (loop for (key . outranked) in later
                           while (string= key "outranked")
                           never (string-equal outranked (asdf:primary-system-name name)))
                     (find-in-own-folder (local-folder path) name later))))

(defun find-in-local-projects (name)
  (loop for folder in (symbol-value (find-symbol "*LOCAL-PROJECT-DIRECTORIES*" "QUICKLISP-CLIENT"))
        thereis (find-below (uiop:ensure-directory-pathname folder) name)))

(defun local-system-files ()
  (loop for (key . path) in (library-records)
        when (string= key "local") append (system-files-below (local-folder path))))

(defun store-system-files ()
  (loop for (key . path) in (library-records)
        when (string= key "system") collect (uiop:subpathname *home* path)))

(defun find-in-store (name)
  (existing-file name (remembered :store (lambda () (index-by-name (store-system-files))))))

(defun store-file-p (asd)
  (remembered (list :in-store asd) (lambda () (equal asd (find-in-store (pathname-name asd))))))

(defun watch-asdf ()
  "Lets qlot compile the libraries. It waits for the first search, so that starting a Lisp pays nothing for it."
  ;; Moving a compiled file to another folder knows nothing of drives.
  #+(and sbcl asdf3.3 (not win32))
  (when (and (not (get :qlot-loader :in-worker))
             (not (member (uiop:getenv "QLOT_COMPILE") '("off" "false" "no" "0") :test #'equalp))
             (try-parts "watch"))
    (uiop:symbol-call '#:qlot-compile '#:install-hooks)))

(defun search-project (name)
  (watch-asdf)
  (notice-installs)
  ;; Saving an image clears the registry, and ASDF would fill it with all that is on the machine.
  (unless (uiop:symbol-call '#:asdf '#:source-registry-initialized-p)
    (reset-source-registry))
  (cond ((and (string= name "quicklisp") (get :qlot-loader :client))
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

(defun install-searchers ()
  (let* ((others (remove 'search-libraries asdf:*system-definition-search-functions*))
         (registry (position "SYSDEF-SOURCE-REGISTRY-SEARCH" others
                             :key (lambda (searcher) (and (symbolp searcher) (symbol-name searcher))) :test #'equal))
         (split (if registry (1+ registry) (length others))))
    (setf asdf:*system-definition-search-functions*
          (append (subseq others 0 split) '(search-libraries) (subseq others split))))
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
  (setf *revision* nil *store-names* '())
  (forget-files)
  (uiop:register-image-dump-hook 'forget-files)
  (setf (symbol-value (find-symbol "*QUICKLISP-HOME*" "QL-SETUP")) *home*
        (symbol-value (find-symbol "*LOCAL-PROJECT-DIRECTORIES*" "QUICKLISP-CLIENT"))
        (list (uiop:subpathname *home* "local-projects/")))
  (let ((roswells (uiop:find-symbol* '#:*local-project-directories* '#:roswell nil)))
    (when roswells (setf (symbol-value roswells) nil)))
  (when *activation-hook* (funcall *activation-hook*))
  (reset-source-registry)
  (install-searchers)
  (unless (get :qlot-loader :in-worker)
    (load-local-init))
  (pushnew :quicklisp *features*)
  (pushnew :qlot.project *features*)
  t)
