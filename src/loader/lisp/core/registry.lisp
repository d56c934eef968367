;;;; ASDF's source registry keeps only what the user asked for by name.

(in-package #:qlot-loader)

(defvar *users-registry-p* t "NIL in a script, which sees only what its header names.")

(defun users-registry ()
  "CL_SOURCE_REGISTRY without what `qlot exec` has put in it."
  (let* ((value (or (and *users-registry-p* (uiop:getenv "CL_SOURCE_REGISTRY")) ""))
         (ours (uiop:getenvp "QLOT_SOURCE_REGISTRY"))
         (start (and ours (search ours value))))
    (if start
        (concatenate 'string (subseq value 0 start) (uiop:getenv "QLOT_USER_SOURCE_REGISTRY")
                     (subseq value (+ start (length ours))))
        value)))

(defun written-directives ()
  (let ((value (string-left-trim " " (users-registry))))
    (if (uiop:string-prefix-p "(" value)
        (remove-if (lambda (directive) (member directive '(:inherit-configuration :ignore-inherited-configuration)))
                   (rest (read-from-string value)))
        (loop for element in (uiop:split-string value :separator (list (uiop:inter-directory-separator)))
              for tree-p = (uiop:string-suffix-p element "//")
              for path = (subseq element 0 (- (length element) (if tree-p 1 0)))
              unless (string= element "")
                collect (list (if tree-p :tree :directory)
                              (if (uiop:string-prefix-p "~/" path)
                                  (local-folder path)
                                  (uiop:parse-native-namestring path :ensure-directory t)))))))

(defun folders-of-tree (root excluded)
  (loop for file in (system-files-below root)
        unless (intersection excluded (pathname-directory (uiop:enough-pathname file root)) :test #'equal)
          collect (list :directory (uiop:pathname-directory-pathname file))))

(defun users-directives ()
  "ASDF's search of a tree would enter other projects' stores and bundles, so a tree is replaced by its folders."
  (loop with excluded = '()
        for directive in (written-directives)
        for (kind . arguments) = (if (consp directive) directive (list directive))
        for root = (and (eq kind :tree) (ignore-errors (uiop:resolve-location (first arguments) :ensure-directory t)))
        when (member kind '(:exclude :also-exclude))
          do (setf excluded (append arguments (and (eq kind :also-exclude) excluded)))
        append (cond (root (remove-duplicates (folders-of-tree root excluded) :test #'equal :from-end t))
                     ((eq kind :include) (list '(:also-exclude ".qlot" ".bundle-libs" "bundle-libs") directive))
                     (t (list directive)))))

(defun reset-source-registry ()
  (asdf:initialize-source-registry `(:source-registry ,@(users-directives) :ignore-inherited-configuration)))
