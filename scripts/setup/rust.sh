# The Rust toolchain and its target folder. Sourced by with-ros.

rust_is_at_least() {
  local version
  version=$(rustc --version 2>/dev/null | cut -d' ' -f2) || return 1
  command -v cargo >/dev/null && printf '%s\n' "$1" "$version" | sort --check=quiet --version-sort
}

install_rust() {
  if ! command -v rustup >/dev/null; then
    install_debian_packages curl
    say "installing rustup in ${CARGO_HOME:-$HOME/.cargo}"
    curl --proto '=https' --tlsv1.2 -fsS https://sh.rustup.rs |
      sh -s -- -y --no-modify-path --default-toolchain none >&2
  fi
  # Chosen through the environment, so that the user's default toolchain stays as it is.
  export RUSTUP_TOOLCHAIN=$1
  rustup toolchain list | grep -q "^$1-" && return
  say "installing Rust $1 with rustup"
  rustup toolchain install "$1" --profile minimal --component clippy,rustfmt >&2
}

install_rust_checkers() {
  { cargo clippy --version && cargo fmt --version; } &>/dev/null && return
  # The demo flies without them, so a failure is left for scripts/test to meet.
  command -v rustup >/dev/null || return 0
  say "installing clippy and rustfmt with rustup"
  rustup component add clippy rustfmt >&2 || true
}

# Cargo goes by file times, so in a shared target folder it would take another checkout's
# build of our crates for this one's. Dependencies are the same everywhere, and stay.
forget_other_checkout() {
  local stamp=$CARGO_TARGET_DIR/hplan-checkout members
  mkdir -p "$CARGO_TARGET_DIR"
  if [[ -e $stamp && $(<"$stamp") != "$root" ]]; then
    members=$(cd "$root" && cargo tree --workspace --depth 0 --prefix none)
    (cd "$root" && awk 'NF { print "--package=" $1 }' <<<"$members" |
      xargs cargo clean --quiet --release)
  fi
  echo "$root" >"$stamp"
}

set_up_rust() {
  local wanted
  wanted=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$root/Cargo.toml")
  if ! rust_is_at_least "$wanted"; then
    export PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH
    rust_is_at_least "$wanted" || install_rust "$wanted"
  fi
  install_rust_checkers
  CARGO_TARGET_DIR=$(realpath -m "${CARGO_TARGET_DIR:-$cache/target}")
  export CARGO_TARGET_DIR
  forget_other_checkout
}
