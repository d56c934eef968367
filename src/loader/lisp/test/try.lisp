;;;; Try makes a trial for each call of a test. Which of them it keeps is the user's choice, so all are noted here.

(in-package #:qlot-loader/test)

(defvar *try-children* nil "For each trial of the current run, those that have ended right within it.")
(defvar *try-checked* nil "The trials of the current run that have made a check.")

(defun note-try-check (original check-p status &rest more)
  (declare (type function original))
  (when (and check-p *try-checked* (not (string= status '#:skip)))
    (setf (gethash (ignore-errors (call :try '#:current-trial)) *try-checked*) t))
  (apply original check-p status more))

(defun time-try-trial (trial)
  (if trial (set-clock (test-name (call :try '#:test-name trial)) t) (restart-clock)))

(defun start-try-trial (original trial)
  (time-try-trial trial)
  (funcall original trial))

(defun end-try-trial (original trial)
  (time-try-trial (call :try '#:parent trial))
  (when *try-children*
    (pushnew trial (gethash (call :try '#:parent trial) *try-children*)))
  (funcall original trial))

(defun try-outcome (trial)
  (let ((name (call :try '#:test-name trial)))
    (cond ((not (call :try '#:passedp trial)) (outcome name :failed))
          ;; TRY puts a trial of its own around several tests, or none.
          ((call :try '#:try-trial-p trial) nil)
          ((is-a (call :try '#:verdict trial) :try '#:skip) (outcome name :skipped))
          (t (unfailed-outcome name (or (gethash trial *try-checked*) (not (named :try '#:signal-outcome))))))))

(defun try-outcomes (trial)
  (tree-outcomes trial (lambda (parent) (reverse (gethash parent *try-children*))) #'try-outcome))

(defun run-try (original &rest arguments)
  (let ((*try-children* (or *try-children* (make-hash-table :test 'eq)))
        (*try-checked* (or *try-checked* (make-hash-table :test 'eq))))
    (apply (counting "Try" #'try-outcomes) original arguments)))

;;; A suite is any test that calls others, so nothing tells which to enter for a chosen one.
(define-framework ("Try" :systems ("try") :package :try :chooses-p nil)
  (when (named :try '#:end-trial)
    (attach :try '#:start-trial 'start-try-trial)
    (attach :try '#:end-trial 'end-try-trial)
    (attach :try '#:signal-outcome 'note-try-check)
    (attach :try '#:try 'run-try)
    (attach :try '#:try/implicit 'run-try)))
