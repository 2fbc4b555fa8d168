# shellcheck shell=bash disable=SC2034
# Installs the compilers and emulators for other platforms, and tells Cargo of them. Source it from
# the top of the checkout, on Debian or Ubuntu for x86-64.

ARM=aarch64-unknown-linux-gnu
MACOS=aarch64-apple-darwin
WINDOWS=x86_64-pc-windows-msvc
OLDEST_RUST=$(sed -n 's/^rust-version = "\(.*\)"$/\1/p' Cargo.toml).0
# Both conda-forge and rustup have this version for all three targets.
RECENT_RUST=1.94.0
tools=$(realpath -m "${CARGO_TARGET_DIR:-target}")/platforms
mkdir -p "$tools"

export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER=qemu-aarch64
export QEMU_LD_PREFIX=/usr/aarch64-linux-gnu
export CARGO_TARGET_X86_64_PC_WINDOWS_MSVC_LINKER=$PWD/.ci/wine/link
export CARGO_TARGET_X86_64_PC_WINDOWS_MSVC_RUNNER=wine
export CC_x86_64_pc_windows_msvc=x86_64-w64-mingw32-gcc
export AR_x86_64_pc_windows_msvc=$tools/rust-$OLDEST_RUST/lib/rustlib/x86_64-unknown-linux-gnu/bin/llvm-ar
export WINEPREFIX=$tools/wine WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml='
# Only Apple's SDK could compile the C of zstd for macOS, and a type check does not need it.
export CC_aarch64_apple_darwin=true AR_aarch64_apple_darwin=true

install_system_packages() {
  local packages=(gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user gcc-mingw-w64-x86-64-win32 wine wine64)
  local as_root=()
  dpkg --status "${packages[@]}" > /dev/null 2>&1 && return
  [[ $EUID == 0 ]] || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -qq --no-install-recommends "${packages[@]}" > /dev/null
}

# Takes a directory under $tools, and packages. It leaves out their dependencies, which are a C
# toolchain that the system has already.
install_from_conda_forge() {
  local prefix=$tools/$1 command=create
  shift
  [[ ! -d $prefix/conda-meta ]] || command=install
  micromamba "$command" --quiet --yes --no-deps --override-channels --channel conda-forge --prefix "$prefix" "$@"
}

# Takes a version and targets, and puts that toolchain in $tools/rust-VERSION.
install_rust() {
  local version=$1 target missing=() packages=()
  shift
  for target in x86_64-unknown-linux-gnu "$@"; do
    [[ -d $tools/rust-$version/lib/rustlib/$target/lib ]] || missing+=("$target")
  done
  [[ ${#missing[@]} != 0 ]] || return 0
  if command -v micromamba > /dev/null; then
    for target in "${missing[@]}"; do packages+=("rust-std-$target=$version"); done
    install_from_conda_forge "rust-$version" "rust=$version" "${packages[@]}"
  else
    rustup toolchain install "$version" --no-self-update --profile minimal --component clippy,llvm-tools
    rustup target add --toolchain "$version" "${missing[@]}"
    ln -sfn "$(rustc "+$version" --print sysroot)" "$tools/rust-$version"
  fi
}

# Takes a version of Rust, and the arguments for its Cargo.
cargo_of() {
  PATH=$tools/rust-$1/bin:$PATH CARGO_TARGET_DIR=$tools/build-$1 cargo "${@:2}"
}
