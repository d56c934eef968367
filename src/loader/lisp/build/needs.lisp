;;;; What a program's source says that it will need when it runs.

(in-package #:qlot-loader/build)

(defvar *loaded-files* '() "The Lisp files that have been loaded, as components.")

(defvar *script* nil "The plist for a script that the program is to run. It has the loader, as under qlot.")

(defun quicklisp-name-p (name)
  (or (member name '("ql" "quicklisp" "quicklisp-client") :test #'string-equal)
      (and (uiop:string-prefix-p "ql-" (string-downcase name))
           (member (subseq name 3) '("bundle" "cdb" "config" "dist" "dist-user" "gunzipper" "http" "impl" "impl-util"
                                     "info" "minitar" "network" "progress" "setup" "util")
                   :test #'string-equal))))

(defun quicklisp-packages ()
  (remove-if-not #'quicklisp-name-p (list-all-packages) :key #'package-name))

(defun bare-name (word)
  (string-left-trim "#:" word))

(defun quicklisp-symbol-p (word)
  (let ((colon (position #\: word)))
    (and colon (quicklisp-name-p (subseq word 0 colon)))))

(defun operator-p (word &rest names)
  (member (subseq word (1+ (or (position #\: word :from-end t) -1))) names :test #'string=))

(defun looks-up-quicklisp-p (words)
  "Whether WORDS name a symbol of Quicklisp's at run time, as in (UIOP:SYMBOL-CALL :QL :QUICKLOAD ...)."
  (loop for (operator first second) on words
        for package = (cond ((operator-p operator "symbol-call") first)
                            ((operator-p operator "find-symbol" "find-symbol*" "intern") second))
        thereis (and package (quicklisp-name-p (bare-name package)))))

(defun uses-quicklisp-p (component)
  "A library that asks whether Quicklisp is there can do without it."
  (let ((words (file-words (asdf:component-pathname component) '("ql" "quicklisp"))))
    (if (own-file-p component)
        (or (some #'quicklisp-symbol-p words) (looks-up-quicklisp-p words))
        (and (some #'quicklisp-symbol-p words) (not (member "#+quicklisp" words :test #'string=))))))

(defun quicklisp-wanted-p ()
  (let ((packages (quicklisp-packages)))
    (or *script*
        (some #'known-system '("quicklisp" "qlot"))
        (some (lambda (package) (set-difference (package-used-by-list package) packages)) packages)
        (some #'uses-quicklisp-p *loaded-files*))))

(defun report-late-contribs ()
  "Tells qlot of SBCL's contribs that the project's files require, but that loading them has not brought in."
  #+sbcl
  (dolist (component (remove-if-not #'own-file-p *loaded-files*))
    (loop for (word next) on (file-words (asdf:component-pathname component) '("require"))
          for module = (and next (bare-name next))
          when (and (operator-p word "require")
                    (uiop:string-prefix-p "sb-" module)
                    (not (member module *modules* :test #'string-equal)))
            do (report :late-contrib :module module
                                     :file (uiop:native-namestring (asdf:component-pathname component))))))
