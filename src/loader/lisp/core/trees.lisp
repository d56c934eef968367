;;;; A build script may register a tree after the loader has run. ASDF's search of it enters old bundles, stores and
;;;; worktrees, and its registry comes before the store, so the pinned library is put ahead of a copy in such a place.

(in-package #:qlot-loader)

(defun registry-symbol (name)
  (uiop:find-symbol* name '#:asdf/source-registry))

(defun registered-folders (inherited)
  "The folders and the roots of the trees in ASDF's source registry, if that inherits from the sources INHERITED."
  (remembered (list :registered (symbol-value (registry-symbol '#:*source-registry*)) inherited)
              (lambda ()
                (progv (list (registry-symbol '#:*default-source-registries*)) (list inherited)
                  (mapcar #'first (ignore-errors (funcall (registry-symbol '#:flatten-source-registry))))))))

(defun folders-between (root file)
  "The folders below ROOT on the way down to FILE."
  (loop with names = (pathname-directory file)
        for end from (1+ (length (pathname-directory root))) to (length names)
        collect (make-pathname :directory (subseq names 0 end) :name nil :type nil :version nil :defaults file)))

(defun hidden-from-p (root file)
  "Whether FILE, which is below ROOT, is where qlot's own search of ROOT would not go."
  (some (lambda (folder)
          (or (skipped-folder-p folder root)
              (another-checkout-p folder *project*)
              ;; The project has been searched before the registry, so what is left of it is ignored.
              (equal (existing-folder (uiop:pathname-parent-directory-pathname folder)) *project*)))
        (folders-between root file)))

(defun stray-copy-p (file)
  "Whether the registry has FILE only because ASDF's search went where qlot's would not, or into ASDF's default places."
  (flet ((roots (inherited)
           (remove-if-not (lambda (root) (uiop:subpathp file root)) (registered-folders inherited))))
    (let ((named (roots (list (registry-symbol '#:environment-source-registry)))))
      (if named
          (every (lambda (root) (hidden-from-p root file)) named)
          (roots (symbol-value (registry-symbol '#:*default-source-registries*)))))))

(defvar *reported-copies* '() "The stray copies that have been warned of.")

(defun report-stray-copy (name file)
  "Printed and not signalled, since a warning would fail a compilation that is under way."
  (unless (member file *reported-copies* :test #'equal)
    (push file *reported-copies*)
    (format *error-output* "~&warning: the system ~A is not pinned, and ASDF's source registry has it from ~A~%~
                            hint: run `qlot add ~2:*~A`, or register only the folders that you mean~%"
            name (uiop:native-namestring file))))

(defun search-past-stray-copies (name)
  "The project's library, if the source registry is about to answer with a stray copy."
  (let ((file (funcall (registry-symbol '#:sysdef-source-registry-search) name)))
    (when (and file (stray-copy-p file))
      (or (search-libraries name)
          (when (and (some #'libraries-folder-p (folders-between #p"/" file))
                     (not (member (asdf:primary-system-name name) '("asdf" "uiop") :test #'string=)))
            (report-stray-copy (asdf:primary-system-name name) file)
            nil)))))
