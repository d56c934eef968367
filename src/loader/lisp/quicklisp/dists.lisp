;;;; Dists, releases and systems as objects. An index is read when something in it is first asked for.

(in-package #:ql-dist)

(defmacro define-generic (name parameters &body body)
  "What is generic in Quicklisp's client is here too, so that programs can add methods."
  `(defgeneric ,name ,parameters (:method ,parameters ,@body)))

(defclass dist ()
  ((name :initarg :name :reader name)
   (version :initarg :version :reader version)
   (fields :initarg :fields)
   (folder :initarg :folder :reader base-directory)
   (releases :initform nil)
   (systems :initform nil)))

(defclass release ()
  ((dist :initarg :dist :reader dist)
   (name :initarg :name :reader name :reader project-name)
   (url :initarg :url :reader archive-url)
   (size :initarg :size :reader archive-size)
   (md5 :initarg :md5 :reader archive-md5)
   (sha1 :initarg :sha1 :reader archive-content-sha1)
   (prefix :initarg :prefix :reader prefix :reader short-description)
   (files :initarg :files :reader system-files)))

(defclass system ()
  ((release :initarg :release :reader release)
   (name :initarg :name :reader name :reader short-description)
   (file-name :initarg :file-name :reader system-file-name)
   (needs :initarg :needs :reader required-systems)))

(defmethod dist ((dist dist)) dist)
(defmethod dist ((system system)) (dist (release system)))
(defmethod dist ((name string)) (find-dist name))
(defmethod dist ((name symbol)) (find-dist (key name)))
(defmethod release ((name symbol)) (find-release name))
(defmethod release ((release release)) release)
(defmethod release ((name string)) (find-release name))
(defmethod short-description ((dist dist)) (format nil "~A ~A" (name dist) (version dist)))

(define-generic system (designator)
  (if (typep designator 'system) designator (find-system designator)))

;;; Adding a method to PRINT-OBJECT makes SBCL compile its dispatch anew, so it waits for the first object.
(defvar *printers-defined* nil)

(defun define-printers ()
  (macrolet ((printer (class)
               `(defmethod print-object ((object ,class) stream)
                  (print-unreadable-object (object stream :type t)
                    (write-string (short-description object) stream)))))
    (unless *printers-defined*
      (printer dist)
      (printer release)
      (printer system)
      (setf *printers-defined* t))))

(defun rows (file)
  (loop for line in (qlot-loader/scan:read-lines file)
        unless (eql 0 (position #\# line)) collect (split-spaces line)))

(defun make-dist-from-rows (rows folder &optional (class 'dist))
  (define-printers)
  (let ((fields (loop for (key value) in rows when value collect (cons (string-right-trim ":" key) value))))
    (flet ((field (key) (cdr (assoc key fields :test #'string=))))
      (make-instance class :name (field "name") :version (field "version") :fields fields :folder folder))))

(defun make-dist-from-file (file &key (class 'dist))
  (make-dist-from-rows (rows file) (uiop:pathname-directory-pathname file) class))

(defun field (dist key)
  (cdr (assoc key (slot-value dist 'fields) :test #'string=)))

(define-generic system-index-url (dist) (field dist "system-index-url"))
(define-generic release-index-url (dist) (field dist "release-index-url"))
(define-generic canonical-distinfo-url (dist) (field dist "canonical-distinfo-url"))
(define-generic subscription-url (dist) (field dist "distinfo-subscription-url"))

(define-generic available-versions-url (dist)
  (or (field dist "available-versions-url") (make-versions-url (subscription-url dist))))

(define-generic relative-to (object pathname)
  (merge-pathnames pathname (base-directory object)))

(define-generic preference (object)
  (or (parse-integer (or (first (qlot-loader/scan:read-lines (relative-to (dist object) "preference.txt"))) "")
                     :junk-allowed t)
      0))

(defvar *dists* nil "The store's revision, then its dists from the strongest to the weakest.")

(defun all-dists ()
  (let ((revision (qlot-loader:store-revision)))
    (unless (equal revision (first *dists*))
      (let ((dists (loop for folder in (uiop:subdirectories (uiop:subpathname qlot-loader:*home* "dists/"))
                         for file = (merge-pathnames "distinfo.txt" folder)
                         when (probe-file file) collect (make-dist-from-file file))))
        (setf *dists* (cons revision (sort dists #'> :key #'preference)))))
    (copy-list (rest *dists*))))

(defun enabled-dists () (all-dists))
(defun standard-dist-enumeration-function () (all-dists))
(define-generic enabledp (object) (and object t))

(defmacro with-consistent-dists (&body body)
  `(progn ,@body))

(defun find-dist (name)
  (find name (all-dists) :key #'name :test #'equal))

(define-condition unknown-dist (error)
  ((name :initarg :name :reader unknown-dist-name))
  (:report (lambda (condition stream) (format stream "The qlfile has no entry ~S." (unknown-dist-name condition)))))

(defun find-dist-or-lose (name)
  (or (find-dist (key name)) (error 'unknown-dist :name name)))

(defun dist-version (name)
  (let ((dist (find-dist name)))
    (and dist (version dist))))

(defun dist-url (name)
  (let ((dist (find-dist name)))
    (and dist (canonical-distinfo-url dist))))

(defun fetch-rows (url)
  (with-temporary-file (file "index.txt")
    (ql-http:fetch url file)
    (rows file)))

(defun index-rows (dist name url)
  "A dist that is not installed, such as an available update, has no index on the disk."
  (if (base-directory dist) (rows (relative-to dist name)) (fetch-rows url)))

(defun release-table (dist)
  (or (slot-value dist 'releases)
      (let ((table (make-hash-table :test 'equal)))
        (loop for (name url size md5 sha1 prefix . files) in (index-rows dist "releases.txt" (release-index-url dist))
              when prefix
                do (setf (gethash name table)
                         (make-instance 'release :dist dist :name name :url url :md5 md5 :sha1 sha1 :prefix prefix
                                                 :size (parse-integer size :junk-allowed t) :files files)))
        (setf (slot-value dist 'releases) table))))

(defun system-table (dist)
  (or (slot-value dist 'systems)
      (let ((table (make-hash-table :test 'equal)))
        (loop for (project file-name name . needs) in (index-rows dist "systems.txt" (system-index-url dist))
              for release = (gethash project (release-table dist))
              when (and name release (not (gethash name table)))
                do (setf (gethash name table)
                         (make-instance 'system :release release :name name :file-name file-name :needs needs)))
        (setf (slot-value dist 'systems) table))))

(defun key (name)
  (if (symbolp name) (string-downcase name) name))

(define-generic find-system-in-dist (name dist) (values (gethash (key name) (system-table dist))))
(define-generic find-release-in-dist (name dist) (values (gethash (key name) (release-table dist))))
(define-generic find-system (name) (some (lambda (dist) (find-system-in-dist name dist)) (all-dists)))
(define-generic find-release (name) (some (lambda (dist) (find-release-in-dist name dist)) (all-dists)))

(defun provided (object table-of)
  "What is in a table of the dist OBJECT, or of every dist if it is T, sorted by name."
  (sort (loop for dist in (if (eq object t) (all-dists) (list (dist object)))
              nconc (loop for item being the hash-values of (funcall table-of dist) collect item))
        #'string< :key #'name))

(define-generic provided-releases (object)
  (provided object #'release-table))

(define-generic provided-systems (object)
  (let ((systems (provided object #'system-table)))
    (if (typep object 'release) (remove object systems :key #'release :test-not #'eq) systems)))

(defmethod base-directory ((release release))
  (uiop:subpathname (relative-to (dist release) "software/") (prefix release) :type :directory))

(define-generic installedp (object)
  (or (typep object 'dist)
      (and (uiop:directory-exists-p (base-directory (release object))) t)))

(define-generic installed-releases (object) (remove-if-not #'installedp (provided-releases object)))
(define-generic installed-systems (object) (remove-if-not #'installedp (provided-systems object)))

(defgeneric install (object)
  (:method (object)
    (unless (typep object 'dist)
      (qlot-loader:fetch-release (name (dist object)) (name (release object))))
    object))

(defgeneric ensure-installed (object)
  (:method (object)
    (unless (installedp object)
      (install object))
    object))

(define-generic local-archive-file (release)
  (let ((url (archive-url release)))
    (uiop:subpathname (relative-to (dist release) "archives/") (subseq url (1+ (position #\/ url :from-end t))))))

(define-generic ensure-local-archive-file (release)
  (let ((file (local-archive-file release))
        (md5 (archive-md5 release)))
    (or (probe-file file)
        (nth-value 1 (ql-http:fetch (archive-url release) (ensure-directories-exist file)
                                    :md5 (and (= (length md5) 32) md5))))))

(defun find-asdf-system-file (name)
  (qlot-loader:find-in-store (key name)))

(defun system-definition-searcher (name)
  (find-asdf-system-file name))

(defun tree-below (designator ancestors)
  (let ((system (system designator)))
    (and system
         (not (member system ancestors))
         (cons system (remove nil (mapcar (lambda (name) (tree-below name (cons system ancestors)))
                                          (required-systems system)))))))

(define-generic dependency-tree (system)
  (tree-below system '()))

(defun preferred-systems ()
  "Without those that a stronger dist has too, as that of a `ql` line does."
  (remove-if-not (lambda (system) (eq system (find-system (name system)))) (provided-systems t)))

(define-generic system-apropos-list (term)
  (flet ((mentions-p (object) (search (string-downcase term) (name object))))
    (remove-if-not (lambda (system) (or (mentions-p system) (mentions-p (release system)))) (preferred-systems))))

(define-generic system-apropos (term)
  (format t "~{~&~A~%~}" (system-apropos-list term))
  (values))
