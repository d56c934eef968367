;;;; What programs rely on in Quicklisp's client. The qlfile says `ql greeter`.

(in-package #:cl-user)

(defun missing-name (system)
  (handler-case (ql:quickload system :silent t)
    (ql:system-not-found (condition) (ql:system-not-found-name condition))))

;;; The environment

(expect '(:quicklisp :qlot.project) (mapcar (lambda (feature) (find feature *features*)) '(:quicklisp :qlot.project)))
(expect '(:second nil :first) *inits*)
(expect (truename ".qlot/") ql-setup:*quicklisp-home*)
(expect (list (truename ".qlot/local-projects/")) ql:*local-project-directories*)
(expect "bin/x" (ql-setup:qenough (ql:qmerge "bin/x")))
(expect "quicklisp" (progn (asdf:load-system "quicklisp") (asdf:component-name (asdf:find-system "quicklisp"))))
(expect nil (find-symbol "COMPUTE-LOAD-STRATEGY" "QL"))
(expect t (ql:setup))

;;; Dists

(expect '("greeter" "quicklisp") (mapcar #'ql-dist:name (ql-dist:enabled-dists)))
(expect "2024-10-12" (ql-dist:version (ql-dist:dist "quicklisp")))
(expect nil (ql-dist:find-dist "absent"))
(expect "greeter" (ql-dist:name (ql-dist:dist (ql-dist:find-system :greeter))))
(expect nil (ql-dist:find-system "GREETER"))
(expect '("punctuation") (ql-dist:required-systems (ql-dist:find-system "echo")))
(expect "steady-20230618" (ql-dist:prefix (ql-dist:release (ql-dist:find-system "steady"))))
(expect t (eq (ql-dist:find-release "steady") (ql-dist:release (ql-dist:find-system "steady"))))
(expect '("echo" "greeter" "greeter" "helper") (mapcar #'ql-dist:short-description (subseq (ql:system-list) 0 4)))
(expect '("echo" "greeter") (ql:who-depends-on "punctuation"))
(expect '("steady") (mapcar #'ql-dist:name (ql:system-apropos-list "tead")))
(expect "http://h/d-versions.txt" (ql-util:make-versions-url "http://h/d.txt"))
(expect t (and (search "Use qlot" (princ-to-string (nth-value 1 (ignore-errors (ql:update-all-dists))))) t))

;;; Only what would bypass the lock is refused, and what is generic or a macro in the real client is here too.

(expect '("greeter") (mapcar #'ql-dist:name (ql:system-apropos-list "Greeter")))
(expect '("quicklisp" "steady") (list (ql-dist:name (ql-dist:dist :quicklisp)) (ql-dist:name (ql-dist:release :steady))))
(expect '(t t t) (mapcar (lambda (name) (and (typep (fdefinition name) 'generic-function) t))
                         '(ql:quickload ql-dist:find-system ql-dist:installedp)))
(expect "2025-01-01" (car (first (ql:available-dist-versions "quicklisp"))))
(expect '(t 0 2 4) (let ((old (ql-dist:dist "quicklisp")))
                     (cons (ql-dist:new-version-available-p old)
                           (mapcar #'length (multiple-value-list
                                             (ql-dist:update-release-differences old (ql-dist:available-update old)))))))
(expect '("on" nil) (list (progn (setf (ql:config-value "a/b") "on") (ql:config-value "a/b")) (ql:config-value "c")))
(expect '((1 2) nil) (let (path)
                       (list (ql-util:with-temporary-file (file "x.txt")
                               (ql-util:write-line-to-file "(1 2)" (setf path file))
                               (ql-util:safely-read-file file))
                             (probe-file path))))
(expect '("greeter" "punctuation")
        (mapcar #'pathname-name (uiop:read-file-lines (ql:write-asdf-manifest-file "../manifest.txt"))))
(expect "echo echo echo punctuation"
        (ql-cdb:lookup "echo" (ql-cdb:convert-index-file ".qlot/dists/quicklisp/systems.txt" :cdb-file "../s.cdb" :index 2)))
(expect '("h" 81 "/p") (let ((url (ql-http:url "http://h:81/p")))
                         (list (ql-http:hostname url) (ql-http:port url) (ql-http:path url))))
(expect :missing (handler-case (ql-dist:check-local-archive-file (ql-dist:find-release "steady"))
                   (ql-dist:missing-local-archive () :missing)))
(expect t (stringp (ql:help)))

;;; ASDF alone never downloads, and sees a release as soon as it is installed.

(expect nil (ql:where-is-system :wanted))
(expect nil (ql-dist:installedp (ql-dist:find-system "wanted")))
(expect "wanted" (ql-dist:name (ql-dist:ensure-installed (ql-dist:find-system "wanted"))))
(expect (truename (ql-dist:base-directory (ql-dist:find-release "wanted"))) (ql:where-is-system :wanted))
(expect nil (find-package "WANTED"))

;;; QUICKLOAD

(expect '(:greeter) (ql:quickload :greeter :silent t))
(expect nil (ql:quickload nil))
(expect "" (with-output-to-string (*standard-output*) (ql:quickload '("NOISY") :silent t)))
(expect '("split/unlisted") (ql:quickload "split/unlisted" :silent t))
(expect "quicklisp" (eval (read-from-string "(steady:origin)")))
(expect "no-such" (missing-name :no-such))
(expect "split/absent" (missing-name "split/absent"))
(expect '(:no-such) (handler-bind ((ql:system-not-found #'abort)) (ql:quickload :no-such :silent t)))

(write-file ".qlot/local-projects/user/late/late.asd" "(defsystem \"late\" :defsystem-depends-on (\"helper\"))")
(expect '(:late) (ql:quickload :late :silent t))
(expect '("late") (ql:list-local-systems))
(expect nil (ql:register-local-projects))

(write-file ".qlot/local-projects/needy.asd" "(defsystem \"needy\" :depends-on (\"nowhere\"))")
(expect "nowhere" (missing-name :needy))
(expect '(:needy) (handler-bind ((ql:system-not-found
                                   (lambda (condition)
                                     (write-file ".qlot/local-projects/nowhere.asd" "(defsystem \"nowhere\")")
                                     (continue condition))))
                    (ql:quickload :needy :silent t)))

;;; What Lem's extension installer does

(quicklisp-client::maybe-fetch-gzipped "https://files.test/extension.tgz" "../extension.tgz" :quietly t)
(ql-minitar:unpack-tarball (ql-gunzipper:gunzip "../extension.tgz" "../extension.tar") :directory "../extensions/")
(ql-impl-util:rename-directory "../extensions/" "../my extensions.d/")
(expect '(:extension) (let ((ql:*local-project-directories* (list (truename "../my extensions.d/"))))
                        (ql:quickload :extension :silent t)))
(expect 404 (handler-case (ql-http:fetch "https://files.test/absent" "../absent")
              (ql-http:unexpected-http-status (condition) (ql-http:unexpected-http-status-code condition))))
(expect (ql-dist:archive-size (ql-dist:find-release "echo"))
        (ql-util:file-size (ql-dist:ensure-local-archive-file (ql-dist:find-release "echo"))))
