;;;; What one Lisp tells another that is to be like it, besides its settings.

(in-package #:qlot-loader/watch)

(defun translations ()
  "ASDF's rules for where output goes. NIL if they hold a function, which no worker could be given."
  (and (eq (coerce uiop:*output-translation-function* 'function) #'asdf:apply-output-translations)
       (ignore-errors (with-standard-io-syntax (prin1-to-string (asdf/output-translations:output-translations))))))

(defun adopt-translations (text)
  "TEXT is what TRANSLATIONS has returned."
  (setf (asdf/output-translations:output-translations) (with-standard-io-syntax (read-from-string text))))

(defun features-but (others &optional (features *features*))
  "The FEATURES that are not among OTHERS, in their order, which SET-DIFFERENCE would not keep."
  (remove-if (lambda (feature) (member feature others)) features))

(defun keyword-names (features)
  "A vector of the names of the keywords among FEATURES."
  (map 'vector #'symbol-name (remove-if-not #'keywordp features)))

(defun keywords (names)
  "Undoes KEYWORD-NAMES."
  (mapcar (lambda (name) (intern name :keyword)) names))
