# Tests on real machines of each platform, and builds the program, the SQLite extension and the wheel for
# each. A tag such as v0.3.0 also makes a draft release of them.
name: release

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, windows-2025]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
      - run: rustup toolchain install stable --profile minimal --no-self-update
      - run: cargo +stable test --locked --no-fail-fast

  build:
    if: github.ref_type == 'tag' || github.event_name == 'workflow_dispatch'
    strategy:
      fail-fast: false
      matrix:
        # A program for Linux needs the C library that it was built with, or a later one, so it is
        # built in a container with an old one.
        include:
          - { runner: ubuntu-24.04, target: x86_64-unknown-linux-gnu, image: manylinux_2_28_x86_64, extension: libeditdex_sqlite.so }
          - { runner: ubuntu-24.04-arm, target: aarch64-unknown-linux-gnu, image: manylinux_2_28_aarch64, extension: libeditdex_sqlite.so }
          - { runner: macos-15, target: aarch64-apple-darwin, extension: libeditdex_sqlite.dylib }
          - { runner: windows-2025, target: x86_64-pc-windows-msvc, suffix: .exe, extension: editdex_sqlite.dll }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    env:
      TARGET: ${{ matrix.target }}
      PROGRAM: target/${{ matrix.target }}/release/editdex${{ matrix.suffix }}
      EXTENSION: target/${{ matrix.target }}/release/${{ matrix.extension }}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.10"
      - run: rustup toolchain install stable --profile minimal --no-self-update
      - name: Build the program in the container
        if: matrix.image
        run: >
          docker run --rm --user "$(id -u):$(id -g)" --volume "$PWD:/editdex" --workdir /editdex
          --volume "$(rustc +stable --print sysroot):/rust:ro" --env CARGO_HOME=/tmp/cargo --env TARGET
          "quay.io/pypa/${{ matrix.image }}"
          bash -c "PATH=/rust/bin:\$PATH cargo build --release --locked -p editdex -p editdex-sqlite --target \$TARGET"
      - name: Build the program
        if: ${{ !matrix.image }}
        run: cargo +stable build --release --locked -p editdex -p editdex-sqlite --target "$TARGET"
        env:
          # Otherwise the program needs VCRUNTIME140.dll, which Windows does not come with.
          CARGO_TARGET_X86_64_PC_WINDOWS_MSVC_RUSTFLAGS: -C target-feature=+crt-static
      - name: Try the program and pack it
        run: |
          echo receive | "$PROGRAM" search - recieve | grep receive
          mkdir dist "editdex-$TARGET"
          cp "$PROGRAM" "$EXTENSION" LICENSE README.md "editdex-$TARGET"
          tar -czf "dist/editdex-$TARGET.tar.gz" "editdex-$TARGET"
      - name: Build the wheel
        uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          manylinux: "2_28"
          args: --release --locked --manifest-path tools/python/Cargo.toml --target-dir target/wheel --out dist
      - run: python .ci/check_wheel.py dist
      - uses: actions/upload-artifact@v7
        with:
          name: ${{ matrix.target }}
          path: dist
          if-no-files-found: error

  draft:
    if: github.ref_type == 'tag'
    needs: [test, build]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v8
        with:
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes ./*
        env:
          GH_REPO: ${{ github.repository }}
          GH_TOKEN: ${{ github.token }}
