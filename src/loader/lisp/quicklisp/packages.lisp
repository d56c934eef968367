;;;; Quicklisp's packages with all their public names, and no others: code under #+quicklisp cannot
;;;; even be read if one is missing, and packages that use QL could clash with an extra one.

(cl:in-package #:cl-user)

(defpackage #:ql-setup
  (:use #:cl)
  (:export #:*quicklisp-home* #:qenough #:qmerge))

(defpackage #:ql-util
  (:use #:cl)
  (:export #:copy-file #:delete-file-if-exists #:ensure-file-exists #:file-size #:first-line #:make-versions-url
           #:press-enter-to-continue #:replace-file #:safely-read #:safely-read-file #:split-spaces
           #:with-temporary-file #:without-prompting #:write-line-to-file))

(defpackage #:ql-impl-util
  (:use #:cl)
  (:export #:add-to-init-file #:call-with-quiet-compilation #:delete-directory #:delete-directory-tree
           #:directory-entries #:directory-write-date #:map-directory-tree #:native-namestring #:probe-directory
           #:rename-directory))

(defpackage #:ql-http
  (:use #:cl)
  (:export #:*default-url-defaults* #:*fetch-scheme-functions* #:*maximum-redirects* #:*proxy-url* #:fetch
           #:fetch-error #:hostname #:http-fetch #:path #:port #:scheme #:too-many-redirects
           #:too-many-redirects-count #:too-many-redirects-url #:unexpected-http-status
           #:unexpected-http-status-code #:unexpected-http-status-url #:url))

(defpackage #:ql-gunzipper (:use #:cl) (:export #:gunzip))
(defpackage #:ql-minitar (:use #:cl) (:export #:unpack-tarball))
(defpackage #:ql-info (:use #:cl) (:export #:*version*))
(defpackage #:ql-config (:use #:cl) (:export #:config-value))
(defpackage #:ql-cdb (:use #:cl) (:export #:convert-index-file #:lookup #:map-cdb))
(defpackage #:ql-progress (:use #:cl) (:export #:finish-display #:make-progress-bar #:start-display #:update-progress))

(defpackage #:ql-network
  (:use #:cl)
  (:export #:close-connection #:open-connection #:read-octets #:with-connection #:write-octets))

(defpackage #:ql-impl
  (:use #:cl)
  (:export #:*implementation* #:abcl #:allegro #:ccl #:clasp #:clisp #:cmucl #:cormanlisp #:defimplementation
           #:definterface #:ecl #:gcl #:genera #:lisp #:lispworks #:mezzano #:mkcl #:sbcl #:scl #:show-interfaces))

(defpackage #:ql-bundle
  (:use #:cl)
  (:export #:add-systems-recursively #:bundle #:bundle-directory-exists #:bundle-directory-exists-directory
           #:ensure-release #:ensure-system #:object-not-found #:release-not-found #:requested-systems
           #:system-not-found #:system-not-found-system #:write-bundle))

(defpackage #:ql-dist
  (:use #:cl #:ql-setup #:ql-util)
  (:intern #:dist-url #:dist-version)
  (:export #:*dist-enumeration-functions* #:all-dists #:archive-content-sha1 #:archive-md5 #:archive-size
           #:archive-url #:available-update #:available-versions #:available-versions-url
           #:badly-sized-local-archive #:base-directory #:canonical-distinfo-url #:check-local-archive-file #:clean
           #:delete-and-retry #:dependency-tree #:disable #:dist #:dist-difference #:dist-merge #:enable
           #:enabled-dists #:enabledp #:ensure-archive-file #:ensure-installed #:ensure-local-archive-file
           #:fetch-dist #:find-asdf-system-file #:find-dist #:find-dist-or-lose #:find-release
           #:find-release-in-dist #:find-system #:find-system-in-dist #:forget-preference #:inhibit-subscription
           #:initialize-release-index #:initialize-system-index #:install #:install-dist #:install-metadata-file
           #:installed-releases #:installed-systems #:installedp #:invalid-local-archive
           #:invalid-local-archive-file #:invalid-local-archive-release #:local-archive-file #:metadata-name
           #:missing-local-archive #:name #:new-version-available-p #:preference #:preference-file
           #:preference-parent #:prefix #:project-name #:provided-releases #:provided-systems #:relative-to
           #:release #:release-index-url #:required-systems #:short-description #:show-update-report
           #:standard-dist-enumeration-function #:subscribe #:subscribedp #:subscription-inhibited-p
           #:subscription-inhibition-file #:subscription-unavailable #:subscription-url #:system #:system-apropos
           #:system-apropos-list #:system-definition-searcher #:system-file-name #:system-files #:system-index-url
           #:uninhibit-subscription #:uninstall #:unknown-dist #:unsubscribe #:update-in-place
           #:update-release-differences #:version #:with-consistent-dists))

(defpackage #:ql-dist-user (:use #:cl #:ql-dist))

(defpackage #:quicklisp-client
  (:nicknames #:quicklisp #:ql)
  (:use #:cl #:ql-config #:ql-dist #:ql-gunzipper #:ql-http #:ql-impl-util #:ql-minitar #:ql-setup #:ql-util)
  (:shadow #:uninstall)
  (:import-from #:ql-dist #:dist-url #:dist-version)
  (:export #:*initial-dist-url* #:*local-project-directories* #:*proxy-url* #:*quicklisp-home*
           #:*quickload-explain* #:*quickload-prompt* #:*quickload-verbose* #:add-to-init-file
           #:available-client-versions #:available-dist-versions #:bundle-systems #:client-url #:client-version
           #:config-value #:dist-url #:dist-version #:help #:install-client #:list-local-projects
           #:list-local-systems #:local-projects-searcher #:provided-systems #:qmerge #:quickload
           #:register-local-projects #:setup #:system-apropos #:system-apropos-list #:system-list
           #:system-not-found #:system-not-found-name #:uninstall #:uninstall-dist #:update-all-dists
           #:update-client #:update-dist #:use-only-quicklisp-systems #:where-is-system #:who-depends-on
           #:write-asdf-manifest-file))
