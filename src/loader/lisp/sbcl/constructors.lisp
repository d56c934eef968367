;;;; CLOS compiles a constructor for each call of MAKE-INSTANCE as that first runs. While libraries are loaded, most
;;;; such calls run only once, and compiling for them can take an eighth of the time.

(in-package #:qlot-loader/sbcl)

(defvar *constructors-run* nil "While a file is being loaded, a table of the constructors that it has run.")

(defun class-for-plain-call (constructor)
  "Its class, unless the generic function MAKE-INSTANCE could act otherwise. They differ in when they check types."
  (let* ((name (sb-pcl::ctor-class-or-name constructor))
         (class (if (symbolp name) (find-class name nil) name)))
    (and class (eq (class-of class) (find-class 'standard-class))
         (not (sb-pcl::ctor-safe-p constructor))
         (dolist (slot (sb-mop:class-slots (sb-pcl::ensure-class-finalized class)) class)
           (when (sb-pcl::slot-info-typecheck (sb-pcl::slot-definition-info slot))
             (return nil))))))

(defun constructor-initargs (constructor arguments)
  "It holds the constant ones itself, and gets the others as ARGUMENTS."
  (loop for (key form) on (sb-pcl::ctor-initargs constructor) by #'cddr
        collect key
        collect (if (constantp form) (sb-int:constant-form-value form) (pop arguments))))

(defun compile-unless-first-run (compile constructor)
  (let ((class (and *constructors-run* (not (shiftf (gethash constructor *constructors-run*) t))
                    (class-for-plain-call constructor))))
    (if class
        (setf (sb-kernel:%funcallable-instance-fun constructor)
              (lambda (&rest arguments)
                (sb-pcl::install-initial-constructor constructor t)
                (apply #'make-instance class (constructor-initargs constructor arguments))))
        (funcall compile constructor))))

(defun install-constructor-hook ()
  "Gives CALL-WITH-LAZY-CONSTRUCTORS its effect."
  (wrap 'sb-pcl::install-optimized-constructor 'lazy #'compile-unless-first-run))

(defun remove-constructor-hook ()
  "Undoes INSTALL-CONSTRUCTOR-HOOK."
  (unwrap 'sb-pcl::install-optimized-constructor 'lazy))

(defun call-with-lazy-constructors (function &rest arguments)
  "Calls FUNCTION, which loads a file. Meanwhile, a constructor is compiled only when it runs for the second time."
  (let ((*constructors-run* (make-hash-table :test 'eq)))
    (apply function arguments)))

(defun use-plain-constructors ()
  "From now on, has CLOS choose the kind of constructor that is quickest to compile."
  (wrap 'sb-pcl::optimizing-generator 'plain
        (lambda (original constructor initializers shared-initializers &rest slots)
          (declare (ignore original slots))
          (sb-pcl::fallback-generator constructor initializers shared-initializers nil))))
