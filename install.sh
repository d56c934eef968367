#!/bin/sh
# Builds qlot from this checkout and installs it, with its completions, man pages and Lisp package.
set -eu

usage() {
  echo "Usage: install.sh [--prefix DIR] [--uninstall]"
  echo "Builds qlot and installs it under DIR, by default ~/.local."
}

wrong_usage() {
  echo "error: $1" >&2
  usage >&2
  exit 2
}

prefix=${HOME:-}/.local
uninstall=false
while [ $# -gt 0 ]; do
  case $1 in
    --prefix)
      [ $# -ge 2 ] || wrong_usage "--prefix needs a folder"
      prefix=$2
      shift
      ;;
    --prefix=*) prefix=${1#--prefix=} ;;
    --uninstall) uninstall=true ;;
    -h | --help)
      usage
      exit 0
      ;;
    *) wrong_usage "unknown argument: $1" ;;
  esac
  shift
done
case $prefix in
  "") wrong_usage "--prefix needs a folder" ;;
  \~ | \~/*) prefix=$HOME${prefix#\~} ;;
  /*) ;;
  *) prefix=$PWD/$prefix ;;
esac
prefix=${prefix%/}

binary=$prefix/bin/qlot
pages=$prefix/share/man/man1
package=$prefix/share/common-lisp/source/qlot
completions="bash:bash-completion/completions/qlot zsh:zsh/site-functions/_qlot fish:fish/vendor_completions.d/qlot.fish"

if $uninstall; then
  rm -f "$binary" "$pages/qlot.1" "$pages"/qlot-*.1
  if [ -f "$package/qlot.lisp" ]; then
    rm -f "$package/qlot.asd" "$package/qlot.lisp"
    rmdir "$package" 2>/dev/null || true
  fi
  for completion in $completions; do
    rm -f "$prefix/share/${completion#*:}"
  done
  echo "Removed qlot from $prefix. Its cache and the projects' stores are still there." >&2
  exit 0
fi

if ! command -v cargo >/dev/null 2>&1; then
  echo "error: building qlot takes Rust 1.95 or later, and cargo is not on PATH" >&2
  echo "hint: install Rust from https://rustup.rs" >&2
  exit 1
fi

checkout=$(CDPATH='' cd -- "$(dirname -- "$0")" && pwd)
staging=$(mktemp -d)
trap 'rm -rf "$staging"' EXIT
# With its folder on PATH, cargo does not warn about a folder that is about to go.
PATH=$staging/bin:$PATH cargo install --locked --no-track --path "$checkout" --root "$staging"

mkdir -p "$prefix/bin"
# A rename works even while the old binary runs, and replaces a link rather than what it points to.
cp "$staging/bin/qlot" "$binary.new"
mv -f "$binary.new" "$binary"
"$binary" man "$pages"
for completion in $completions; do
  file=$prefix/share/${completion#*:}
  mkdir -p "$(dirname "$file")"
  "$binary" completions "${completion%%:*}" >"$file"
done
if [ -e "$package/src" ] || [ -L "$package" ]; then
  echo "warning: $package holds the Lisp Qlot, so the Lisp package was not installed; move it away to get it" >&2
else
  "$binary" loader package "$package"
fi
echo "Installed $("$binary" --version) as $binary, with completions, man pages and the Lisp package" >&2

case :${XDG_DATA_HOME:-${HOME:-}/.local/share}:${XDG_DATA_DIRS:-/usr/local/share:/usr/share}: in
  *":$prefix/share:"* | *":$prefix/share/:"*) ;;
  *) echo "warning: for ASDF to find the Lisp package outside a project, add $prefix/share to XDG_DATA_DIRS" >&2 ;;
esac

case :$PATH: in
  *":$prefix/bin:"* | *":$prefix/bin/:"*) ;;
  *) echo "warning: $prefix/bin is not on PATH; add it in your shell's profile" >&2 ;;
esac
first=$(command -v qlot || true)
if [ -n "$first" ] && ! cmp -s "$first" "$binary"; then
  echo "warning: another qlot, $first, comes first on PATH; remove it, or put $prefix/bin before it" >&2
fi
