# Builds the wheels and keeps them as artifacts. It publishes nothing.
name: Wheels

on:
  workflow_dispatch:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: cargo xtask wheel dist
      - name: Try the wheel
        working-directory: dist
        run: |
          python -m pip install ./*.whl
          python -c 'import km; assert km.Solver([[2]]).solve([-2]).status == "solved"'
          km example masses --count 5 --output "$RUNNER_TEMP/masses.npz"
          km solve "$RUNNER_TEMP/masses.npz"
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.os }}
          path: dist
