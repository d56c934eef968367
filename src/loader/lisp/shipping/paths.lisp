;;;; The builder's paths that a program holds. A move is a function that gets the native name of the program's folder.

(in-package #:qlot-loader/shipping)

(defun table-entries (table)
  (loop for key being the hash-keys of table using (hash-value value) collect (cons key value)))

(defun string-setter (string holder)
  "A function that puts another string where HOLDER has STRING, or NIL if that cannot be done."
  (flet ((swapped (old new) (if (eq old string) new old)))
    (typecase holder
      (cons (lambda (new) (setf (car holder) (swapped (car holder) new) (cdr holder) (swapped (cdr holder) new))))
      (vector (lambda (new) (nsubstitute new string holder :test #'eq)))
      (hash-table (lambda (new)
                    (loop for (key . value) in (table-entries holder)
                          when (or (eq key string) (eq value string))
                            do (remhash key holder)
                               (setf (gethash (swapped key new) holder) (swapped value new)))))
      (function nil)
      (t (let ((indices (loop for slot in (object-slots holder) for index from 0
                              when (and (consp slot) (eq (cdr slot) string)) collect index)))
           (flet ((set-slots (new) (dolist (index indices t) (replace-slot holder index new))))
             ;; A slot may be read-only.
             (and (ignore-errors (set-slots string)) #'set-slots)))))))

(defun string-move (string place holder symbol)
  (let ((set (if (and (boundp symbol) (eq (symbol-value symbol) string) (consp holder))
                 (and (not (constantp symbol)) (lambda (new) (setf (symbol-value symbol) new)))
                 (string-setter string holder))))
    (and set (lambda (folder) (funcall set (concatenate 'string folder place))))))

(defun literal-p (object texts)
  "Whether OBJECT is a string that one of TEXTS spells out. In a project at /app, \"/app/login\" may be a route."
  (and (stringp object)
       (let ((literal (concatenate 'string "\"" object "\"")))
         (some (lambda (text) (search literal text)) texts))))

(defun search-paths (folder-p own-texts)
  "Returns a plist for qlot about each of the builder's paths that a symbol leads to, and the moves for strings."
  (let ((visited (make-hash-table :test 'eq)) (paths '()) (moves '()))
    (dolist (symbol (remove-if #'built-in-symbol-p (mapcan #'own-symbols (remove-if #'built-in-package-p
                                                                                   (list-all-packages)))))
      (map-holdings (lambda (object holder)
                      (let ((name (path-name object)))
                        (multiple-value-bind (place builders-p) (and name (place-of name))
                          (when (and builders-p (not (literal-p object own-texts)))
                            (let ((move (and folder-p place
                                             (or (pathnamep object) (string-move object place holder symbol)))))
                              (when (functionp move) (push move moves))
                              (push (list :path name :place (and move place)
                                          :holder (let ((*package* (find-package '#:keyword)))
                                                    (string-downcase (prin1-to-string symbol))))
                                    paths))))))
                    symbol visited))
    (values (nreverse paths) moves)))

(defun pathname-place (object)
  "If OBJECT is a pathname that has a place: its directory from the top of the program's folder, which may be wild."
  (when (and (typep object '(and pathname (not logical-pathname))) (eq (first (pathname-directory object)) :absolute))
    (let* ((rest (member-if-not #'stringp (rest (pathname-directory object))))
           (fixed (format nil "/~{~A/~}" (ldiff (rest (pathname-directory object)) rest)))
           (place (place-of fixed)))
      (and place `(:relative ,@(butlast (uiop:split-string place :separator "/")) ,@rest)))))

(defun pathnames-move ()
  "Pathnames are changed where they are, which reaches those in code, in classes and in ASDF's systems too.
The pointers are weak, since most are the loader's and will not be saved."
  (let* ((objects (live-objects (lambda (object) (typep object '(or pathname hash-table)))))
         (pathnames (loop for object in objects
                          for place = (pathname-place object)
                          when place collect (cons (sb-ext:make-weak-pointer object) (rest place))))
         (tables (loop for object in objects
                       when (and (hash-table-p object) (member (hash-table-test object) '(equal equalp))
                                 (loop for key being the hash-keys of object thereis (pathname-place key)))
                         collect (sb-ext:make-weak-pointer object))))
    (lambda (folder)
      (let ((top (pathname-directory (sb-ext:parse-native-namestring folder)))
            ;; Equal pathnames may be one object, and the current folder must stay where it is.
            (current (native *default-pathname-defaults*))
            (contents (loop for table in (mapcar #'sb-ext:weak-pointer-value tables)
                            when table collect (cons table (table-entries table)))))
        (loop for (pointer . place) in pathnames
              for old = (sb-ext:weak-pointer-value pointer)
              when old do (become-pathname old (make-pathname :directory (append top place) :defaults old)))
        (setf *default-pathname-defaults* (sb-ext:parse-native-namestring current))
        (loop for (table . entries) in contents
              do (clrhash table)
                 (loop for (key . value) in entries do (setf (gethash key table) value)))))))
