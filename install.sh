#!/bin/sh
# Installs qlot, with its completions, man pages and Lisp package: from a release, or built from this checkout.
set -eu

usage() {
  echo "Usage: install.sh [--from DIR_OR_URL] [--prefix DIR] [--uninstall]"
  echo "Installs qlot under DIR, by default ~/.local."
  echo "With --from, takes this machine's archive from a release's folder or URL. Without, builds this checkout."
}

fail() {
  echo "error: $1" >&2
  echo "hint: $2" >&2
  exit 1
}

has() {
  command -v "$1" >/dev/null 2>&1
}

wrong_usage() {
  echo "error: $1" >&2
  usage >&2
  exit 2
}

prefix=${HOME:-}/.local
from=
uninstall=false
while [ $# -gt 0 ]; do
  case $1 in
    --prefix)
      [ $# -ge 2 ] || wrong_usage "--prefix needs a folder"
      prefix=$2
      shift
      ;;
    --prefix=*) prefix=${1#--prefix=} ;;
    --from)
      from=${2:-}
      [ -n "$from" ] || wrong_usage "--from needs a folder or a URL"
      shift
      ;;
    --from=?*) from=${1#--from=} ;;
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
  /* | ?:[/\\]*) ;;
  *) prefix=$PWD/$prefix ;;
esac
prefix=${prefix%/}

case $(uname -s) in
  Linux) system=unknown-linux-musl program=qlot ending=tar.gz ;;
  Darwin) system=apple-darwin program=qlot ending=tar.gz ;;
  MINGW* | MSYS*) system=pc-windows-msvc program=qlot.exe ending=zip ;;
  *) system=$(uname -s) program=qlot ending=tar.gz ;;
esac
target=$(uname -m | sed 's/^amd64$/x86_64/; s/^arm64$/aarch64/')-$system

binary=$prefix/bin/$program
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

# Copies a file of the release to the staging folder.
get() {
  case $from in
    http://* | https://*)
      if has curl; then
        curl --fail --silent --show-error --location --retry 3 --proto-redir "=https,${from%%:*}" \
          --output "$staging/$1" "$from/$1"
      elif has wget; then
        wget --quiet --output-document "$staging/$1" "$from/$1"
      else
        fail "downloading takes curl or wget, and neither is on PATH" "install one, or give --from a folder"
      fi
      ;;
    *) cp -- "${from#file://}/$1" "$staging/$1" ;;
  esac || fail "could not get $1 from $from" "give --from the folder or the URL that holds SHA256SUMS and the archives"
}

sha256() {
  if has sha256sum; then
    sha256sum
  elif has shasum; then
    shasum -a 256
  else
    fail "verifying takes sha256sum or shasum, and neither is on PATH" "install one"
  fi
}

# Both of these leave the binary at $staging/bin/$program.
unpack_release() {
  from=${from%/} archive=qlot-$target.$ending
  get SHA256SUMS
  expected=$(tr -d '\r*' <"$staging/SHA256SUMS" | awk -v name="$archive" '$2 == name { print $1; exit }')
  [ -n "$expected" ] ||
    fail "$from/SHA256SUMS lists no $archive, which this machine needs" "run install.sh in a checkout to build qlot"
  get "$archive"
  found=$(sha256 <"$staging/$archive")
  [ "${found%% *}" = "$expected" ] ||
    fail "$from/$archive is damaged: its SHA-256 is ${found%% *}, not $expected" "get the release again; nothing was changed"
  case $ending in
    zip) unzip -q "$staging/$archive" -d "$staging" ;;
    *) tar -xzf "$staging/$archive" -C "$staging" ;;
  esac || fail "could not unpack $from/$archive" "get the release again; nothing was changed"
  [ -f "$staging/qlot-$target/bin/$program" ] ||
    fail "$from/$archive holds no bin/$program" "get the release again; nothing was changed"
  mv "$staging/qlot-$target/bin" "$staging/bin"
}

build_checkout() {
  checkout=$(CDPATH='' cd -- "$(dirname -- "$0")" && pwd)
  grep -qs '^name = "qlot"' "$checkout/Cargo.toml" ||
    fail "$checkout is no checkout of qlot, so there is nothing to build" "name a release with --from DIR_OR_URL"
  has cargo ||
    fail "building qlot takes Rust 1.95 or later, and cargo is not on PATH" \
      "install Rust from https://rustup.rs, or name a release with --from DIR_OR_URL"
  # With its folder on PATH, cargo does not warn about a folder that is about to go.
  PATH=$staging/bin:$PATH cargo install --locked --no-track --path "$checkout" --root "$staging"
}

staging=$(mktemp -d)
new_binary=$prefix/bin/.new-$program
trap 'rm -rf "$staging" "$new_binary"' EXIT
trap 'exit 1' HUP INT TERM
if [ -n "$from" ]; then unpack_release; else build_checkout; fi

{ mkdir -p "$prefix/bin" && cp "$staging/bin/$program" "$new_binary" && chmod 755 "$new_binary"; } ||
  fail "could not write to $prefix/bin" "choose a folder of your own with --prefix"
"$new_binary" --version >/dev/null || fail "the new qlot does not run on this machine" "run install.sh in a checkout to build it"
# A rename works even while the old binary runs, and replaces a link rather than what it points to.
mv -f "$new_binary" "$binary"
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
