(in-package #:qlot-loader-tests)

(deftest a-star-stands-for-any-text
  (is (mapcar (lambda (name) (and (qlot-loader/scan::matches-p "a*c*" name) t)) '("ac" "abbcd" "ab" "bac"))
      '(t t nil nil)))

(deftest an-ignored-folder-is-matched-from-the-root-or-at-any-depth
  (flet ((ignored-p (names pattern) (and (qlot-loader/scan::ignored-p names (list pattern)) t)))
    (is (ignored-p '("docs" "old") "docs/old") t)
    (is (ignored-p '("src" "docs" "old") "docs/old") nil)
    (is (ignored-p '("src" "docs" "old") "**/old") t)))

(deftest the-first-file-of-a-name-wins-in-any-case
  (is (gethash "LIB" (qlot-loader/scan:index-by-name '(#p"/one/lib.asd" #p"/two/lib.asd"))) #p"/one/lib.asd"))
