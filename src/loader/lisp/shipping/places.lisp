;;;; The builder's folders, and where each lies in a program's folder.

(in-package #:qlot-loader/shipping)

(defvar *places* '()
  "Each as (FOLDER . PLACE), inner ones first. Both are native names, and PLACE is NIL for one that is not shipped.")

(defun spellings (folder)
  "A path may have been made with links followed, or without."
  (remove-duplicates (mapcar #'native (remove nil (list (uiop:truename* folder) folder))) :test #'string= :from-end t))

(defun release-folders ()
  "Each is dists/DIST/software/RELEASE/ in the store."
  (loop with depth = (+ (length (pathname-directory qlot-loader:*home*)) 4)
        for file in (qlot-loader:store-system-files)
        for names = (pathname-directory file)
        collect (make-pathname :directory (subseq names 0 (min depth (length names))) :name nil :type nil :defaults file)))

(defun library-folders ()
  "Those of the libraries that are loaded. One that is from no known source has the folder of its definition."
  (let ((known (loop for folder in (remove-duplicates (append (release-folders) (qlot-loader:local-folders))
                                                      :test #'equal)
                     for true = (uiop:truename* folder)
                     when (and true (not (uiop:subpathp qlot-loader:*project* true))) collect (cons true folder)))
        (folders '()))
    (dolist (system (mapcar #'asdf:registered-system (asdf:already-loaded-systems)) (nreverse folders))
      (let ((file (asdf:system-source-file system)))
        (when (and file (not (own-system-p system)) (not (part-of-asdf-p system))
                   (not (typep system 'asdf:require-system)))
          (let ((folder (or (cdr (find-if (lambda (entry) (uiop:subpathp file (car entry))) known))
                            (uiop:pathname-directory-pathname file))))
            (unless (uiop:subpathp qlot-loader:*project* folder)
              (pushnew folder folders :test #'equal))))))))

(defun unused-name (name taken)
  (loop for count from 1
        for candidate = (format nil "lib/~A~:[-~D~;~]/" name (= count 1) count)
        unless (member candidate taken :test #'equalp) return candidate))

(defun find-places ()
  "Sets *PLACES*, and returns a plist for qlot about each library."
  (let ((libraries '()))
    (dolist (folder (library-folders))
      (push (cons folder (unused-name (first (last (pathname-directory folder))) (mapcar #'cdr libraries))) libraries))
    (setf *places* (stable-sort (loop for (folder . place) in `(,@libraries (,qlot-loader:*project* . "")
                                                                (,qlot-loader:*home*) (,uiop:*user-cache*)
                                                                (,(user-homedir-pathname)))
                                      append (loop for name in (and folder (spellings folder))
                                                   when (> (length name) 1) collect (cons name place)))
                                #'> :key (lambda (entry) (length (car entry)))))
    (loop with releases = (release-folders)
          for (folder . place) in (reverse libraries)
          collect (list :folder (first (spellings folder)) :place place
                        :pinned (flag (member folder releases :test #'equal))))))

(defun path-name (object)
  "The native name of OBJECT, if that is an absolute path as a string or as a pathname."
  (typecase object
    (string (and (plusp (length object)) (char= (char object 0) #\/) object))
    (logical-pathname nil)
    (pathname (and (eq (first (pathname-directory object)) :absolute) (ignore-errors (native object))))))

(defun place-of (name)
  "Returns the native NAME from the top of the program's folder or NIL, and whether it is in one of the builder's folders."
  (declare (type string name))
  (loop for (folder . place) in *places*
        for end = (mismatch folder name)
        do (cond ((or (null end) (= end (length folder)))
                  (return (values (and place (concatenate 'string place (subseq name (length folder)))) t)))
                 ;; The folder itself, without its last slash.
                 ((= end (length name) (1- (length folder)))
                  (return (values (and place (if (string= place "") "." (string-right-trim "/" place))) t))))))
