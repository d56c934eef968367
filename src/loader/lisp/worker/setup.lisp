;;;; Makes a clean Lisp like the user's.

(in-package #:qlot-loader/worker)

(defvar *output* nil "The stream to qlot.")
(defvar *setup* nil "qlot's first message.")

(defun next-command ()
  "Each comes after its length. Nothing is read ahead, as that may be meant for another process."
  (let* ((head (read-exactly 0 10))
         (octets (and head (read-exactly 0 (parse-integer (map 'string #'code-char head))))))
    (unless octets (kill-process-group))
    (read-message (make-string-input-stream (text-between octets 0 (length octets))))))

(defun adopt-setup (&key settings printer features package translations &allow-other-keys)
  (setf *features* (keywords features)
        *package* (or (find-package package) *package*)
        *compile-verbose* nil
        *compile-print* nil
        asdf:*system-definition-search-functions*
        (list (uiop:find-symbol* '#:sysdef-package-inferred-system-search '#:asdf)
              (uiop:find-symbol* '#:sysdef-source-registry-search '#:asdf)))
  (adopt-translations translations)
  (asdf:initialize-source-registry '(:source-registry :ignore-inherited-configuration))
  (adopt-settings (append settings printer)))

(defun like-users-lisp-p ()
  "Whether SET-UP has succeeded."
  (and (equal (getf *setup* :identity) (lisp-identity)) (equal (getf *setup* :settings) (settings))))

(defun call-with-sample-system (name texts function)
  "Calls FUNCTION with the .asd file of a new system NAME, which has a file for each of TEXTS. ASDF then forgets it."
  (let ((folder (sb-ext:parse-native-namestring (getf *setup* :own-folder) nil #p"" :as-directory t))
        (uiop:*output-translation-function* 'identity))
    (flet ((write-text (name type text)
             (let ((file (ensure-directories-exist (make-pathname :name name :type type :defaults folder))))
               (replace-with-text (native file) text)
               file)))
      (let ((names (loop for text in texts for number from 1
                         collect (pathname-name (write-text (format nil "~A-~D" name number) "lisp" text)))))
        (funcall function (write-text name "asd" (format nil "(defsystem ~S :serial t :components (~{(:file ~S)~}))"
                                                         name names))))))
  (asdf:clear-system name))

(defun set-up ()
  "Takes qlot's first message on standard input."
  (setf *output* (take-standard-output)
        *setup* (next-command))
  (apply #'adopt-setup *setup*))
