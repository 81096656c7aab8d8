# shellcheck shell=bash
# What every script needs: the checkout, its cache folder, messages and installs.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
cache=$root/.cache
mkdir -p "$cache"
touch "$cache/COLCON_IGNORE"

say() { echo "armax_lqg: $*" >&2; }

fail() {
  say "$*"
  exit 2
}

as_root() {
  if ((EUID == 0)); then
    "$@"
  elif command -v sudo >/dev/null; then
    sudo "$@"
  else
    fail "this step needs root and there is no sudo. Run as root: $*"
  fi
}

apt_install() {
  say "installing $*"
  as_root apt-get update -qq >&2 || say "some package lists could not be updated"
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >&2
}

# once STAMP KEY COMMAND...: runs COMMAND unless STAMP shows that it succeeded for KEY. Callers take turns.
once() {
  local stamp=$1 key=$2
  shift 2
  (
    flock 9
    [[ $(cat "$stamp" 2>/dev/null) == "$key" ]] && exit 0
    rm -f "$stamp"
    "$@" </dev/null >&2 9>&-
    echo "$key" >"$stamp"
  ) 9>"$stamp.lock"
}

# A hash of files' paths and contents.
digest() { find "$@" -type f -not -name '*.pyc' -print0 | sort -z | xargs -0 sha256sum | sha256sum; }

need_cargo() {
  command -v cargo >/dev/null || PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH
  command -v cargo >/dev/null || fail "cargo was not found. Install Rust 1.88 or later with rustup."
}

# make_venv FOLDER [OPTION...]
make_venv() {
  python3 -c 'import ensurepip' 2>/dev/null || apt_install python3-venv
  python3 -m venv "${@:2}" "$1"
}
