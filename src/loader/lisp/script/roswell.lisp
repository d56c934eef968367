;;;; As much of Roswell as its scripts use.

(in-package #:qlot-loader/script)

(defun provide-roswell (arguments)
  "Roswell also has SB-POSIX loaded."
  (declare (type list arguments))
  (let ((package (or (find-package '#:roswell) (make-package '#:roswell :nicknames '(#:ros) :use '()))))
    (flet ((exported (name)
             (let ((symbol (intern (string name) package)))
               (export symbol package)
               symbol)))
      (proclaim `(special ,(exported '#:*argv*)))
      (setf (symbol-value (exported '#:*argv*)) arguments
            (fdefinition (exported '#:ensure-asdf)) (lambda (&rest options) (declare (ignore options)) t)
            (fdefinition (exported '#:getenv)) #'uiop:getenv
            (fdefinition (exported '#:quit)) (lambda (&optional (status 0) &rest more)
                                               (declare (ignore more))
                                               (uiop:quit status)))))
  (require "SB-POSIX")
  (pushnew :ros.script *features*))

(defun call-roswell-main (arguments)
  "That of the package which the script has ended in."
  (let ((main (find-symbol "MAIN")))
    (setf *line* nil)
    (when (and main (fboundp main))
      (apply main arguments))))
