# shellcheck shell=sh
# Installs missing programs through apt or Homebrew. For `tests/run` and `.ci/run`.

has() {
  command -v "$1" >/dev/null 2>&1
}

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

install_packages() {
  if has apt-get; then
    echo "Installing with apt what the checks need and this machine lacks: $*" >&2
    as_root apt-get update -qq
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
  elif has brew; then
    echo "Installing with Homebrew what the checks need and this machine lacks: $*" >&2
    brew install "$@"
  else
    echo "The checks need these, and there is neither apt nor Homebrew to install them: $*" >&2
    exit 1
  fi
}

# Each program's package has its name.
provide() {
  for program; do
    shift
    has "$program" || set -- "$@" "$program"
  done
  [ $# = 0 ] || install_packages "$@"
}
