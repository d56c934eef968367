;;;; Paths without the part that differs between two checkouts or two machines.

(in-package #:qlot-loader/inputs)

(defvar *roots* nil "The store that they were found for, then each folder as (NATIVE-NAME . MARK), inner ones first.")

(defun shared-trees-folder ()
  "Where the releases really are if the store only links to them."
  (let* ((file (first (qlot-loader:store-system-files)))
         (name (native (or (and file (probe-file file)) qlot-loader:*home*)))
         (end (search "/trees/" name)))
    (and end (not (uiop:string-prefix-p (native qlot-loader:*home*) name)) (subseq name 0 (+ end 7)))))

(defun roots ()
  (unless (eq (first *roots*) qlot-loader:*home*)
    (setf *roots*
          (cons qlot-loader:*home*
                (loop for (folder mark) in `((,(uiop:subpathname qlot-loader:*home* "dists/") "<store>/")
                                             (,(shared-trees-folder) "<trees>/")
                                             (,(ignore-errors (truename (lisp-home))) "<lisp>/")
                                             (,(lisp-home) "<lisp>/")
                                             (,qlot-loader:*project* "<project>/")
                                             (,(user-homedir-pathname) "<home>/"))
                      for name = (if (pathnamep folder) (native folder) folder)
                      when (> (length name) 1) collect (cons name mark)))))
  (rest *roots*))

(defun replace-prefix (text pairs from to)
  (let ((pair (find-if (lambda (pair) (uiop:string-prefix-p (funcall from pair) text)) pairs)))
    (if pair (concatenate 'string (funcall to pair) (subseq text (length (funcall from pair)))) text)))

(defun portable-path (text)
  "TEXT with a mark in the place of the store's, the project's, the Lisp's or the home folder, if it begins with one."
  (if (and (plusp (length text)) (char= (char text 0) #\/))
      (replace-prefix text (roots) #'car #'cdr)
      text))

(defun portable-text (text)
  "Like PORTABLE-PATH, also for a path of the store in the middle of TEXT, as in a docstring."
  (let* ((store (car (first (roots))))
         (start (and (> (length text) (length store)) (find #\/ text) (search store text))))
    (if (and start (plusp start))
        (concatenate 'string (subseq text 0 start) (portable-path (subseq text start)))
        (portable-path text))))

(defun expand-path (text)
  "Undoes PORTABLE-PATH."
  (replace-prefix text (roots) #'cdr #'car))

(defun library-path-p (text)
  "Whether the result of PORTABLE-PATH is in a library or in the Lisp, whose files the cache's keys cover."
  (some (lambda (mark) (uiop:string-prefix-p mark text)) '("<store>/" "<trees>/" "<lisp>/")))
