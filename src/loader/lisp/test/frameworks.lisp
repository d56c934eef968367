;;;; What an adapter for a test framework is made of. The framework is not loaded yet, so its symbols go by name.

(in-package #:qlot-loader/test)

(defstruct framework name systems package attach chooses-p)

(defvar *frameworks* '())
(defvar *running* nil "The framework whose run is under way.")
(defvar *counted-p* nil "True once that run has been counted.")

(defmacro define-framework ((name &key systems package (chooses-p t)) &body attach)
  "SYSTEMS are the framework's ASDF systems. Once PACKAGE exists, ATTACH is run again and again to wrap its functions.
CHOOSES-P is NIL for one that always runs all its tests."
  `(setf *frameworks* (cons (make-framework :name ,name :systems ',systems :package ,package
                                            :chooses-p ,chooses-p :attach (lambda () ,@attach))
                            (remove ,name *frameworks* :key #'framework-name :test #'string=))))

(defun attach-frameworks ()
  (dolist (framework *frameworks*)
    (when (find-package (framework-package framework))
      (funcall (framework-attach framework)))))

(defun named (package name)
  (and (find-package package) (uiop:find-symbol* name package nil)))

(defun attach (package name wrapper &optional parameters)
  "Wraps a function of a framework, if this version has it. PARAMETERS are those of a generic one."
  (wrap (named package name) 'test wrapper parameters))

(defun call (package name &rest arguments)
  (apply (uiop:find-symbol* name package) arguments))

(defun value (package name)
  (symbol-value (uiop:find-symbol* name package)))

(defun is-a (object package name)
  (typep object (uiop:find-symbol* name package)))

(defun outcome (name status &optional reasons)
  "One test's result. STATUS is :PASSED, :FAILED or :SKIPPED. REASONS are objects that tell why it has failed."
  (list status name reasons))

(defun unfailed-outcome (name checked-p)
  "For a test that has not failed. One that has made no check shows nothing, and so counts as skipped."
  (outcome name (if checked-p :passed :skipped)))

(defun description (object)
  (or (ignore-errors (with-output-to-string (stream) (describe object stream))) ""))

(defun reasons-text (reasons)
  (let ((text (format nil "~{~A~^~%~}" (loop for reason in reasons repeat 10 collect (condition-text reason)))))
    (string-trim '(#\Newline #\Space) (subseq text 0 (min (length text) 4000)))))

(defun count-outcomes (framework outcomes)
  "Tells qlot of OUTCOMES."
  (report-deselected)
  (report :counted
          :framework framework
          :chooses (flag (framework-chooses-p (find framework *frameworks* :key #'framework-name :test #'string=)))
          :tests (array-of (loop for (status name reasons) in outcomes
                                 unless (and (deselected-p name) (not (eq status :failed)))
                                   collect (vector (test-name name) status (gethash name *durations*)
                                                   (and reasons (reasons-text reasons))))))
  (restart-clock))

(defun finish-run (framework outcomes)
  "Counts the run that is under way, unless that has been done."
  (unless *counted-p*
    (count-outcomes framework outcomes)
    (when *running*
      (setf *counted-p* t)
      (report :run-finished))))

(defun call-as-run (framework run outcomes)
  "Calls RUN, and counts what OUTCOMES makes of its values. A run that is left in any other way has failed.
A run within a test is not counted: it is that test's business, and may be meant to fail."
  (if *running*
      (funcall run)
      (let ((*running* framework) (*counted-p* nil))
        (report :run-started :framework framework)
        (let ((values (multiple-value-list (funcall run))))
          (finish-run framework (apply outcomes values))
          (values-list values)))))

(defun counting (framework outcomes)
  "A wrapper for a function that runs tests, and of whose first value OUTCOMES makes the outcomes."
  (lambda (original &rest arguments)
    (call-as-run framework
                 (lambda () (apply original arguments))
                 (lambda (&optional result &rest more)
                   (declare (ignore more))
                   (funcall outcomes result)))))

(defun with-failure (name outcomes)
  "NAME is NIL, or what the framework holds to have failed. OUTCOMES must then show a failure."
  (if (and name (not (assoc :failed outcomes)))
      (cons (outcome name :failed) outcomes)
      outcomes))

(defun call-as-stoppable-run (framework name run outcomes)
  "For a framework whose failures end the run, which is named NAME. OUTCOMES is told whether RUN has returned."
  (declare (type string framework) (type function run outcomes))
  (if *running*
      (funcall run)
      (let ((finished-p nil))
        (call-as-run framework
                     (lambda ()
                       (unwind-protect (multiple-value-prog1 (funcall run) (setf finished-p t))
                         (finish-run framework
                                     (with-failure (and (not finished-p) name) (funcall outcomes finished-p)))))
                     (constantly '())))))

(defun tree-outcomes (node children outcome)
  "For tests that hold tests. The innermost count, and an outer one only if it has failed by itself.
OUTCOME gives a node's outcome, or NIL for a suite that has not failed."
  (let ((below (loop for child in (funcall children node) append (tree-outcomes child children outcome)))
        (own (funcall outcome node)))
    (if (and own (or (null below) (and (eq (car own) :failed) (not (assoc :failed below)))))
        (cons own below)
        below)))
