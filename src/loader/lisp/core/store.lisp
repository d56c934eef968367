;;;; What the store says of the project's libraries, read once and again after an install.

(in-package #:qlot-loader)

(defvar *home* nil "The store's folder.")
(defvar *project* nil "The project's folder.")
(defvar *activation-hook* nil "Set by the part that provides, or adopts, Quicklisp's packages.")
(defvar *after-activation* nil "Set in an image, to what is left to do once the Lisp has started as it always does.")
(defvar *in-worker-p* nil "True in a clean Lisp that compiles for qlot.")
(defvar *tables* (make-hash-table :test 'equal) "What has been read from the disk so far.")

(defun forget-files ()
  "Has the next search read the disk again."
  (clrhash *tables*)
  nil)

(defun remembered (key compute)
  (multiple-value-bind (value found) (gethash key *tables*)
    (if found value (setf (gethash key *tables*) (funcall compute)))))

(defun libraries-file ()
  (remembered :libraries-file (lambda () (uiop:subpathname *home* "dists/.state/libraries.txt"))))

(defun library-records ()
  "The lines of the store's list of libraries, each as (KEY . VALUE)."
  (remembered :records
              (lambda ()
                (loop for line in (read-lines (libraries-file))
                      for space = (position #\Space line)
                      when space collect (cons (subseq line 0 space) (subseq line (1+ space)))))))

(defun local-folders ()
  "Those of the `local` sources, the strongest first."
  (loop for (key . path) in (library-records)
        when (string= key "local") collect (local-folder path)))

(defun local-system-files ()
  "The .asd files of the `local` sources, the strongest first."
  (loop for folder in (local-folders) append (system-files-below folder)))

(defun store-system-files ()
  "The .asd files of the installed releases, the strongest first."
  (loop for (key . path) in (library-records)
        when (string= key "system") collect (uiop:subpathname *home* path)))

(defvar *records-revision* nil "The first line of the store's list of libraries, when that was last looked at.")
(defvar *store-names* '() "The names of the store's .asd files at that time.")
(defvar *checked-dates* nil "Of the lock and the sums, when they last fitted the store. NIL in a saved image.")

(defun forget-store ()
  "Takes the store as new at the next look. So a saved image keeps its systems, whatever is where the store was."
  (setf *records-revision* nil *store-names* '() *checked-dates* nil)
  (forget-files))

(defun forget-systems (primary-names)
  (dolist (system (known-systems))
    (when (member (asdf:primary-system-name system) primary-names :test #'equalp)
      ;; A search that is under way still holds the system. ABCL has a date for a missing file, and would load it.
      (setf (asdf:system-source-file system) nil)
      (asdf:clear-system system))))

(defun notice-installs ()
  "An install may have run since the last look, from this Lisp or from a shell. ASDF must forget what it has removed."
  (let ((revision (first (read-lines (libraries-file) 1))))
    (unless (equal revision (shiftf *records-revision* revision))
      (forget-files)
      ;; A store that is out of reach has removed nothing.
      (let* ((names (if revision (mapcar #'pathname-name (store-system-files)) *store-names*))
             (removed (set-difference (shiftf *store-names* names) names :test #'equalp)))
        (when removed
          (forget-systems (set-difference removed '("asdf" "uiop") :test #'equalp)))))))

(defun store-revision ()
  "Changes when an install moves a pin."
  (notice-installs)
  (list *home* (cdr (assoc "pins" (library-records) :test #'string=))))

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
