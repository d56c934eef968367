# shellcheck shell=sh
# Gets the compilers that build qlot for another platform, into `target/tools`. For `release`, `windows` and `macos`.
. tests/provide.sh

tools=$PWD/target/tools
# Arguments that cargo needs with the toolchain that `use_rust_for` chose.
cargo_options=

# Makes `cargo` able to build for a target: through rustup where it can add one, or else from the standard library's
# source with Debian's compiler. `QLOT_TOOLCHAIN=debian` asks for the second.
use_rust_for() {
  if [ "${QLOT_TOOLCHAIN:-}" != debian ]; then
    [ ! -d "$(rustc --print target-libdir --target "$1")" ] || return 0
    if has rustup && rustup target add "$1"; then return 0; fi
    echo "rustup cannot add $1, so Debian's compiler builds the standard library for it" >&2
  fi
  [ -d "$tools/rust" ] || unpack_debian_rust
  PATH=$tools/rust/usr/bin:$PATH
  RUSTC=$tools/rust/usr/bin/rustc
  LD_LIBRARY_PATH=$tools/rust/usr/lib:$tools/rust/usr/lib/$(uname -m)-linux-gnu${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
  export PATH RUSTC LD_LIBRARY_PATH RUSTC_BOOTSTRAP=1
  # shellcheck disable=SC2034
  cargo_options=-Zbuild-std=std,panic_abort
}

# Unpacked, not installed, so that it displaces no other Rust.
unpack_debian_rust() {
  if ! has apt-get; then
    echo "error: rustup cannot add the target, and there is no apt to get Debian's Rust; install rustup" >&2
    exit 1
  fi
  as_root apt-get update -qq
  wanted="rustc-web cargo-web rust-web-src"
  # shellcheck disable=SC2086
  needed=$(apt-get install --simulate --no-install-recommends $wanted | awk '$1 == "Inst" { print $2 }')
  rm -rf "$tools/rust.new"
  mkdir -p "$tools/rust.new"
  (
    cd "$tools/rust.new" || exit
    # shellcheck disable=SC2086
    apt-get download -qq $wanted $needed
    for package in ./*.deb; do
      dpkg -x "$package" .
      rm "$package"
    done
  )
  mv "$tools/rust.new" "$tools/rust"
}

# Runs pip, which is in a virtual environment of its own.
pip_tool() {
  if [ ! -x "$tools/python/bin/pip" ]; then
    python3 -c 'import ensurepip' 2>/dev/null || install_packages python3-venv
    python3 -m venv "$tools/python"
  fi
  "$tools/python/bin/pip" --quiet "$@"
}

# Zig brings a C compiler with the headers of musl and of macOS, and `cargo-zigbuild` points cargo at it.
use_zig() {
  [ -x "$tools/python/bin/cargo-zigbuild" ] || pip_tool install ziglang==0.15.2 cargo-zigbuild==0.24.1
  PATH=$tools/python/bin:$PATH
  export PATH
}
