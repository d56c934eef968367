;;;; The C libraries that a program opens as it starts.

(in-package #:qlot-loader/shipping)

(defun object-place (file count)
  "Where FILE goes in the program's folder, or NIL if it is the machine's. COUNT keeps two of one name apart."
  (multiple-value-bind (place builders-p) (place-of file)
    (cond ((and place (not (search "../" place))) place)
          (builders-p (format nil "lib/objects/~D/~A" count (subseq file (1+ (position #\/ file :from-end t))))))))

(defun search-objects (folder-p)
  "Returns a plist for qlot about each, and the moves that open those which are shipped."
  (loop for name in (shared-objects)
        for count from 1
        ;; The system searches for a name without a slash.
        for file = (and (find #\/ name) (native (merge-pathnames (sb-ext:parse-native-namestring name) (uiop:getcwd))))
        for place = (and file (object-place file count))
        collect (list :name (or file name) :place place) into objects
        when (and place folder-p)
          do (forget-shared-object name)
          and collect (let ((place place))
                        (lambda (folder)
                          (sb-alien:load-shared-object (sb-ext:parse-native-namestring (concatenate 'string folder place)))))
                into moves
        finally (return (values objects moves))))
