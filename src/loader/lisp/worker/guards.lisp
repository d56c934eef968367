;;;; A worker runs at a time of qlot's choosing, or not at all. So it gives up before a library changes anything outside
;;;; the Lisp, and the user's Lisp then builds that library as ASDF always has.

(in-package #:qlot-loader/worker)

(defvar *systems* (make-hash-table :test 'equal) "By name, what qlot has said of each system that may be loaded here.")
(defvar *target* nil "The name of the system that is being compiled or checked.")
(defvar *acting* nil "The name of the system that the innermost action is for.")

(defun give-up (&rest answer)
  "Ends here and now, since a library could catch an error."
  (apply #'send *output* answer)
  (sb-ext:exit :code 1 :abort t))

(defun refuse (control &rest arguments)
  (give-up :refused (apply #'format nil control arguments)))

(defun guard-effect (description)
  "A dependency may repeat what it has already done in the user's Lisp."
  (cond ((null *acting*))
        ((equal *acting* *target*) (refuse "it ~A" description))
        ((not (getf (gethash *acting* *systems*) :settled)) (give-up :blocked *acting*))))

(defun guard-run-program (original &rest arguments)
  (guard-effect "runs a program")
  (apply original arguments))

(defun below-p (path key)
  (some (lambda (folder) (uiop:string-prefix-p folder path)) (getf *setup* key)))

(defun guard-open (original file &rest keys &key (direction :input) if-exists &allow-other-keys)
  (let ((path (and (member direction '(:output :io)) (ignore-errors (native (merge-pathnames file))))))
    (cond ((or (null path) (below-p path :scratch-folders)))
          ((or (library-path-p (portable-path path)) (below-p path :source-folders))
           (guard-effect "writes beside its sources"))
          ((and (below-p path :kept-folders) (not (eq if-exists :append)))
           (guard-effect (format nil "writes `~A`" path)))))
  (apply original file keys))

(defun install-guards ()
  (wrap 'open 'guard #'guard-open)
  (wrap 'sb-ext:run-program 'guard #'guard-run-program))
