;;;; What `qlot compile --verify` needs to know of each compiled file. Only SBCL has such files to compare.

(in-package #:qlot-loader/ahead)

(defvar *digests* (make-hash-table :test 'equal)
  "That of each source that ASDF alone has compiled here, by its path, since ASDF may read a definition again.")

(defun perform-digesting (operation component perform)
  (if (and (typep operation 'asdf:compile-op) (typep component 'asdf:cl-source-file))
      (setf (gethash (asdf:component-pathname component) *digests*)
            (uiop:symbol-call '#:qlot-loader/inputs '#:call-digesting perform))
      (funcall perform)))

(defun compile-alone-into (folder)
  "Has ASDF put all compiled files below FOLDER, and notes the digest of each."
  (asdf:initialize-output-translations
   `(:output-translations (t (,(uiop:parse-native-namestring folder :ensure-directory t) :**/ :*.*.*))
                          :ignore-inherited-configuration))
  #+sbcl
  (when (try-parts "inputs")
    (follow-actions 'digest #'perform-digesting)))

(defun describe-compiled (component output)
  (let ((record (and (part-revision "watch") (uiop:symbol-call '#:qlot-loader/watch '#:current-record output))))
    (flet ((field (name) (and record (uiop:symbol-call '#:qlot-loader/inputs name record))))
      (list :system (asdf:component-name (asdf:component-system component))
            :source (uiop:native-namestring (asdf:component-pathname component))
            :namestring (namestring (asdf:component-pathname component))
            :output output
            :id (field '#:record-id)
            :local (flag (field '#:record-local-p))
            :digest (or (field '#:record-digest) (gethash (asdf:component-pathname component) *digests*))))))

(defun compiled-files (component)
  "Each of COMPONENT's Lisp files that has been compiled, as a plist."
  (typecase component
    (asdf:parent-component (mapcan #'compiled-files (asdf:component-children component)))
    (asdf:cl-source-file
     (let ((output (first (asdf:output-files (asdf:make-operation 'asdf:compile-op) component))))
       (and output (probe-file output) (list (describe-compiled component (uiop:native-namestring output))))))))
