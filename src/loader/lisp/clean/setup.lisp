;;;; All that a fork server can do without the tracer. On a new machine, the helper is still compiling that.

(in-package #:qlot-loader/clean)

(defvar *output* nil "The stream to qlot.")
(defvar *setup* nil "qlot's first message.")

(defun next-command ()
  "Each comes after its length. Nothing is read ahead, as that may be meant for another process."
  (let* ((head (read-exactly 0 10))
         (octets (and head (read-exactly 0 (parse-integer (map 'string #'code-char head))))))
    (unless octets (kill-process-group))
    (read-message (make-string-input-stream (text-between octets 0 (length octets))))))

(defun adopt-setup (&key settings features package translations &allow-other-keys)
  (setf *features* (keywords features)
        *package* (or (find-package package) *package*)
        *compile-verbose* nil
        *compile-print* nil
        asdf:*system-definition-search-functions*
        (list (uiop:find-symbol* '#:sysdef-package-inferred-system-search '#:asdf)
              (uiop:find-symbol* '#:sysdef-source-registry-search '#:asdf)))
  (adopt-translations translations)
  (asdf:initialize-source-registry '(:source-registry :ignore-inherited-configuration))
  (adopt-settings settings))

(defun like-users-lisp-p ()
  "Whether SET-UP has succeeded."
  (and (equal (getf *setup* :identity) (lisp-identity)) (equal (getf *setup* :settings) (settings))))

(defun call-with-sample-system (name function)
  "Calls FUNCTION with the .asd file of a new system NAME, whose one file defines nothing. ASDF then forgets it."
  (let ((folder (sb-ext:parse-native-namestring (getf *setup* :own-folder) nil #p"" :as-directory t))
        (uiop:*output-translation-function* 'identity))
    (flet ((write-text (type control)
             (let ((file (ensure-directories-exist (make-pathname :name name :type type :defaults folder))))
               (replace-with-text (native file) (format nil control name))
               file)))
      (write-text "lisp" "(cl:lambda (cl:list) (cl:loop :for cl:* :in cl:list :collect (cl:+ cl:* 1)))")
      (funcall function (write-text "asd" "(defsystem ~S :components ((:file ~:*~S)))"))))
  (asdf:clear-system name))

(defun warm-up-asdf ()
  "ASDF and the compiler fill their caches on first use, which every copy of this Lisp would otherwise do anew."
  (call-with-sample-system "qlot-sample"
                           (lambda (asd)
                             (asdf:load-asd asd)
                             (asdf:load-system "qlot-sample"))))

(defun set-up ()
  "Takes qlot's first message on standard input."
  (setf *output* (nth-value 1 (open-standard-channel))
        *setup* (next-command))
  (apply #'adopt-setup *setup*)
  (when (like-users-lisp-p)
    (ignore-errors (warm-up-asdf))))
