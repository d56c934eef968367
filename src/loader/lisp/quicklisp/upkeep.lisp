;;;; What Quicklisp's client tells about a dist's state files, archives and newer versions. None of it changes a pin.

(in-package #:ql-dist)

(defvar *dist-enumeration-functions* '(standard-dist-enumeration-function) "Has no effect: the qlfile names the dists.")

(define-generic initialize-release-index (dist) (release-table dist))
(define-generic initialize-system-index (dist) (system-table dist))

(define-generic metadata-name (object)
  (etypecase object (dist "dists") (release "releases") (system "systems")))

(define-generic install-metadata-file (object)
  (relative-to (dist object) (make-pathname :directory (list :relative "installed" (metadata-name object))
                                            :name (if (typep object 'system) (system-file-name object) (name object))
                                            :type "txt")))

(define-generic preference-parent (object)
  (typecase object (system (release object)) (release (dist object))))

(define-generic preference-file (object) (relative-to (dist object) "preference.txt"))

(define-condition subscription-unavailable (error) ())

(define-generic subscription-inhibition-file (object) (relative-to (dist object) "subscription-inhibited.txt"))
(define-generic subscription-inhibited-p (object) (and (probe-file (subscription-inhibition-file object)) t))

(defun on-the-web (url)
  "The dist of a git, GitHub or http line has no URLs of its own."
  (and url (not (uiop:string-prefix-p "qlot:" url)) url))

(define-generic subscribedp (object)
  (and (on-the-web (subscription-url (dist object))) (not (subscription-inhibited-p object))))

(define-generic available-versions (object)
  (let ((url (on-the-web (available-versions-url (dist object)))))
    (handler-case (reverse (loop for (version place) in (and url (fetch-rows url))
                                 when place collect (cons version place)))
      (ql-http:unexpected-http-status () nil))))

(define-generic available-update (dist)
  (let ((newest (and (subscribedp dist) (make-dist-from-rows (fetch-rows (subscription-url dist)) nil))))
    (and newest (string/= (version newest) (version dist)) newest)))

(define-generic new-version-available-p (dist)
  (and (available-update dist) t))

(define-generic update-release-differences (old-dist new-dist)
  "Returns the new releases, the updated ones as (OLD NEW), and the removed ones."
  (loop for new in (provided-releases new-dist)
        for old = (find-release-in-dist (name new) old-dist)
        if (null old) collect new into added
        else if (string/= (archive-md5 old) (archive-md5 new)) collect (list old new) into updated
        finally (return (values added updated
                                (remove-if (lambda (old) (find-release-in-dist (name old) new-dist))
                                           (provided-releases old-dist))))))

(define-generic show-update-report (old-dist new-dist)
  (multiple-value-bind (added updated removed) (update-release-differences old-dist new-dist)
    (format t "~&From ~A to ~A:~%~{  + ~A~%~}~{  ~~ ~A~%~}~{  - ~A~%~}"
            (short-description old-dist) (short-description new-dist)
            (mapcar #'prefix added) (mapcar (lambda (pair) (prefix (second pair))) updated) (mapcar #'prefix removed))))

(define-condition invalid-local-archive (error)
  ((release :initarg :release :reader invalid-local-archive-release)
   (file :initarg :file :reader invalid-local-archive-file))
  (:report (lambda (condition stream)
             (format stream "The archive ~A is missing, or not of its listed size."
                     (invalid-local-archive-file condition)))))

(define-condition missing-local-archive (invalid-local-archive) ())
(define-condition badly-sized-local-archive (invalid-local-archive) ())

(define-generic check-local-archive-file (release)
  (let ((file (local-archive-file release)) (size (archive-size release)))
    (cond ((not (probe-file file)) (error 'missing-local-archive :release release :file file))
          ((and size (plusp size) (/= size (file-size file)))
           (error 'badly-sized-local-archive :release release :file file)))))

(define-generic clean (object)
  "An install removes the releases that nothing needs, so only archives are left to remove."
  (mapc #'delete-file (uiop:directory-files (relative-to (dist object) "archives/")))
  nil)

(in-package #:ql-cdb)

;;; An index is small enough to be searched as the text that it is, so these keep one line a key.

(defun convert-index-file (index-file &key (cdb-file (make-pathname :type "cdb" :defaults index-file)) (index 0))
  (with-open-file (out cdb-file :direction :output :if-exists :supersede :external-format uiop:*utf-8-external-format*)
    (dolist (line (qlot-loader/scan:read-lines index-file) (pathname out))
      (let ((key (and (not (uiop:string-prefix-p "#" line)) (nth index (ql-util:split-spaces line)))))
        (when key (format out "~A ~A~%" key line))))))

(defun map-cdb (function cdb)
  (dolist (line (qlot-loader/scan:read-lines cdb))
    (let ((space (position #\Space line)))
      (funcall function (subseq line 0 space) (subseq line (1+ space))))))

(defun lookup (key cdb)
  (map-cdb (lambda (other value) (when (string= key other) (return-from lookup value))) cdb))

(in-package #:ql-progress)

(defun make-progress-bar (total) (list 0 total))
(defgeneric start-display (bar) (:method (bar) (setf (first bar) 0) (fresh-line)))
(defgeneric update-progress (bar count) (:method (bar count) (incf (first bar) count)))
(defgeneric finish-display (bar) (:method (bar) (format t "~&~:D bytes~%" (first bar))))
