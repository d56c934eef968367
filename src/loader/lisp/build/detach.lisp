;;;; Takes the loader out of a Lisp that is about to be saved.

(in-package #:qlot-loader/build)

(defun loader-package-p (package)
  (and package (uiop:string-prefix-p "QLOT-LOADER" (package-name package))))

(defun remove-loader-functions (&rest variables)
  (dolist (variable variables)
    (setf (symbol-value variable)
          (remove-if (lambda (hook) (and (symbolp hook) (loader-package-p (symbol-package hook))))
                     (symbol-value variable)))))

(defun delete-packages (packages)
  "Code that holds their symbols keeps working. The rest is garbage."
  (dolist (package packages)
    (dolist (user (package-used-by-list package))
      (unuse-package package user)))
  (mapc #'delete-package packages))

(defun fix-systems ()
  "ASDF would otherwise take up other copies of these that the program's machine may have."
  (mapc #'asdf:register-immutable-system (list* "asdf" "uiop" (asdf:already-loaded-systems))))

(defun detach (keep-quicklisp-p)
  "Quicklisp's API needs the loader's search for systems, so the two stay or go together."
  (remove-hooks)
  (setf *loaded-files* '() *action-hook* nil *always-performed* nil)
  (unless keep-quicklisp-p
    (fix-systems)
    (remove-loader-functions 'asdf:*system-definition-search-functions* 'uiop:*image-dump-hook*
                             'uiop:*image-restore-hook* #+sbcl 'sb-ext:*save-hooks* #+sbcl 'sb-ext:*init-hooks*)
    (setf *features* (remove-if (lambda (feature) (member feature '(:quicklisp :qlot.project))) *features*))
    (delete-packages (append (quicklisp-packages) (remove-if-not #'loader-package-p (list-all-packages))))))
