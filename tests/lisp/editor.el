;;; Starts SLIME as the manual says, loads a library at its REPL, and follows M-. into it.  -*- lexical-binding: t -*-

(require 'slime)

(defun wait-for (condition)
  (let ((deadline (+ (float-time) 240)))
    (while (not (funcall condition))
      (when (> (float-time) deadline)
        (error "Timed out: %s" (with-current-buffer "*inferior-lisp*" (buffer-string))))
      (accept-process-output nil 0.1))))

(defvar connected nil)
(add-hook 'slime-connected-hook (lambda () (setq connected t)))
(setq slime-contribs '(slime-repl))
(slime-setup)
(slime)
(wait-for (lambda () connected))

(defun lisp (text)
  (slime-eval `(cl:princ-to-string (cl:eval (cl:read-from-string ,text)))))

(lisp "(ql:quickload :qlot)")
(lisp "(qlot:add :steady)")
(wait-for (lambda () (with-current-buffer (slime-output-buffer) (string-match-p "Added `ql steady`" (buffer-string)))))
(lisp "(ql:quickload :greeter)")
(slime-edit-definition "greeter:origin")
(princ (format "%s:%d %s\n" (buffer-file-name) (line-number-at-pos) (lisp "(greeter:origin)")))
(setq kill-emacs-hook nil)
(kill-emacs 0)
