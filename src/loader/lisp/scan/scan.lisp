;;;; Finding .asd files in a tree. The same folders are skipped as when qlot itself looks.

(in-package #:qlot-loader/scan)

(defun libraries-folder-p (folder)
  "True for a bundle, a store, a Quicklisp, ocicl's libraries or a cache."
  (flet ((has (name) (ignore-errors (probe-file (merge-pathnames name folder)))))
    (or (and (or (has "setup.lisp") (has "bundle.lisp"))
             (or (has "system-index.txt") (existing-folder (merge-pathnames "dists/" folder))))
        (has "CACHEDIR.TAG")
        (let ((name (first (last (pathname-directory folder)))))
          (and (member name '("ocicl" "systems") :test #'equal)
               (probe-file (make-pathname :name name :type "csv"
                                          :defaults (uiop:pathname-parent-directory-pathname folder))))))))

(defun hidden-name-p (name)
  "Whether NAME, of a file or a folder, is one that no search looks at."
  (or (not (stringp name)) (eql 0 (position #\. name))))

(defun skipped-folder-p (folder root)
  "Whether a search of the tree at ROOT stays out of FOLDER."
  (let ((name (first (last (pathname-directory folder)))))
    (or (hidden-name-p name)
        (member name '("CVS" "RCS" "SCCS" "_MTN" "_darcs" "_sgbak" "autom4te.cache" "cover_db" "node_modules"
                       "_build" "debian")
                :test #'string=)
        (libraries-folder-p folder)
        (another-checkout-p folder root))))

(defun matches-p (pattern name)
  "In PATTERN, * stands for any text."
  (let ((star (position #\* pattern)))
    (if star
        (and (uiop:string-prefix-p (subseq pattern 0 star) name)
             (loop for start from star to (length name)
                   thereis (matches-p (subseq pattern (1+ star)) (subseq name start))))
        (string= pattern name))))

(defun ignored-p (names patterns)
  "Whether the folder that NAMES lead to from the project's root is one of those that qlot.toml leaves out."
  (loop for pattern in patterns
        for parts = (uiop:split-string pattern :separator "/")
        for own = (member "**" parts :test-not #'string=)
        thereis (and (if (eq own parts) (= (length names) (length own)) (>= (length names) (length own)))
                     (every (lambda (part name) (and (stringp name) (matches-p part name)))
                            (reverse own) (reverse names)))))

(defun files-below (root pattern &optional ignored)
  "The files like PATTERN below ROOT, shallow ones first and then in alphabetical order."
  (let ((visited (make-hash-table :test 'equal))
        (true-root (existing-folder root)))
    (flet ((sorted (pathnames) (sort pathnames #'string< :key #'namestring))
           (first-visit-p (folder)
             ;; A link may lead in a circle, or to a folder that holds the root.
             (let ((key (pathname-directory (or (existing-folder folder) folder))))
               (unless (or (gethash key visited)
                           (eql (mismatch key (pathname-directory true-root) :test #'equal) (length key)))
                 (setf (gethash key visited) t)))))
      (loop for depth from 1
            for level = (and true-root (remove-if-not #'first-visit-p (list root)))
              then (loop for folder in level
                         nconc (loop for child in (sorted (ignore-errors (uiop:subdirectories folder)))
                                     when (and (not (skipped-folder-p child root))
                                               (not (ignored-p (last (pathname-directory child) (1- depth)) ignored))
                                               (first-visit-p child))
                                       collect child))
            while level
            nconc (loop for folder in level
                        nconc (remove-if #'hidden-name-p
                                         (sorted (ignore-errors (uiop:directory-files folder pattern)))
                                         :key #'pathname-name))))))

(defun system-files-below (root &optional ignored)
  "The .asd files below ROOT, in the order that they win. IGNORED has patterns for folders to leave out."
  (files-below root "*.asd" ignored))

(defun index-by-name (files)
  "A table from system names to FILES, in which the first file of a name wins."
  (let ((table (make-hash-table :test 'equalp)))
    (dolist (file (reverse files) table)
      (setf (gethash (pathname-name file) table) file))))

(defun put-searchers-first (&rest searchers)
  "ASDF's searcher for package-inferred systems stays ahead: the primary system's file is no answer for those."
  (let ((first (cons (uiop:find-symbol* '#:sysdef-package-inferred-system-search '#:asdf) searchers)))
    (setf asdf:*system-definition-search-functions*
          (append first (remove-if (lambda (searcher) (member searcher first))
                                   asdf:*system-definition-search-functions*)))))
