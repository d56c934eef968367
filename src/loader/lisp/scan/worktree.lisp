;;;; Tells a git worktree from a submodule, as project/worktree.rs does.

(in-package #:qlot-loader/scan)

(defun linked-git-folder (folder)
  "Where the file .git in FOLDER points, or NIL."
  (let* ((link (uiop:subpathname folder ".git"))
         (line (and (ignore-errors (uiop:file-exists-p link)) (first (ignore-errors (read-lines link 1))))))
    (when (and line (uiop:string-prefix-p "gitdir:" line))
      (let* ((path (string-trim " " (subseq line (length "gitdir:"))))
             (written (if (uiop:string-prefix-p "." path)
                          (uiop:parse-unix-namestring path :type :directory :dot-dot :up)
                          (uiop:parse-native-namestring path :ensure-directory t)))
             (target (merge-pathnames written folder)))
        (or (existing-folder target) target)))))

(defun worktrees-git-folder-p (git-folder)
  "A submodule's is in modules/, under a name that may itself begin with worktrees/."
  (if (existing-folder git-folder)
      (probe-file (merge-pathnames "commondir" git-folder))
      (let ((above (rest (reverse (pathname-directory git-folder)))))
        (and (equal (first above) "worktrees") (not (equal (second above) "modules"))))))

(defun repository-around (root)
  "The git folder that all checkouts share of the repository that ROOT lies in, or NIL."
  (loop for names = (pathname-directory root) then (butlast names)
        while names
        thereis (let* ((folder (make-pathname :directory names :defaults root))
                       (own (linked-git-folder folder)))
                  (cond ((not own) (existing-folder (uiop:subpathname folder ".git/")))
                        ((worktrees-git-folder-p own)
                         (make-pathname :directory (butlast (pathname-directory own) 2) :defaults own))
                        (t own)))))

(defun another-checkout-p (folder root)
  "Whether FOLDER is a worktree of the repository that ROOT lies in, or one whose repository is not there."
  (let ((own (ignore-errors (linked-git-folder folder))))
    (and own
         (worktrees-git-folder-p own)
         (or (not (existing-folder own))
             (let ((repository (repository-around (or (existing-folder root) root))))
               (and repository (uiop:subpathp own repository)))))))
