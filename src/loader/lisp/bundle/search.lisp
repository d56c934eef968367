;;;; Bundles stack: the one loaded last is searched first.

(in-package #:qlot-loader/bundle)

(defvar *bundles* '() "Each as (FOLDER TIMES TABLE).")

(defun bundle-table (bundle)
  "The bundle's systems by name, read again whenever its index or local-projects/ has changed."
  (let* ((index (uiop:subpathname (first bundle) "system-index.txt"))
         (local-projects (uiop:subpathname (first bundle) "local-projects/"))
         (times (mapcar #'uiop:safe-file-write-date (list index local-projects))))
    (unless (and (third bundle) (equal times (second bundle)))
      (setf (rest bundle)
            (let* ((lines (read-lines index))
                   ;; The index lists a pinned ASDF's systems, without those of its tests.
                   (ignored (and (find "local-projects/asdf/" lines :test #'uiop:string-prefix-p) '("asdf"))))
              (list times (index-by-name (append (system-files-below local-projects ignored)
                                                 (loop for line in lines
                                                       collect (uiop:subpathname (first bundle) line))))))))
    (third bundle)))

(defun search-bundles (name)
  (loop for bundle in *bundles*
        for file = (gethash (asdf:primary-system-name name) (bundle-table bundle))
        thereis (and file (probe-file file))))

(defun enclosing-project (folder)
  (loop for child = folder then parent
        for parent = (uiop:pathname-parent-directory-pathname child)
        until (equal (pathname-directory parent) (pathname-directory child))
        when (probe-file (merge-pathnames "qlfile" parent))
          return parent))

(defvar *project-files* nil "The .asd files of the projects that the bundles lie in, once they are looked for.")

(defun search-enclosing-projects (name)
  "The last resort, so that a project builds from its bundle with no further configuration."
  (unless *project-files*
    (setf *project-files* (index-by-name (loop for (folder) in *bundles*
                                               for project = (enclosing-project folder)
                                               when project append (system-files-below project)))))
  (values (gethash (asdf:primary-system-name name) *project-files*)))

(defun add-bundle (folder)
  "Has ASDF search the bundle in FOLDER before all else."
  (let ((bundle (list folder nil nil)))
    (setf *bundles* (cons bundle (remove (first bundle) *bundles* :key #'first :test #'equal))
          *project-files* nil)
    (loop for name being the hash-keys of (bundle-table bundle)
          unless (member name '("asdf" "uiop") :test #'string-equal)
            do (asdf:clear-system name))
    (put-searchers-first 'search-bundles)
    (unless (member 'search-enclosing-projects asdf:*system-definition-search-functions*)
      (setf asdf:*system-definition-search-functions*
            (append asdf:*system-definition-search-functions* '(search-enclosing-projects))))))
