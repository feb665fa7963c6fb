#!/usr/bin/env bash
# Checks the header, installs the library into a new folder, and runs C and Fortran programs on it.
set -euo pipefail

package=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

if ! hash cc c++ gfortran pkg-config valgrind 2> /dev/null; then
    as_root=$(command -v sudo || true)
    $as_root apt-get update -qq
    $as_root apt-get install -qq --yes g++ gfortran pkg-config valgrind > /dev/null
fi

cd "$package"
cargo run --quiet --locked --package xtask --features header --example header | diff include/km.h -
cargo xtask install-c "$scratch"
export PKG_CONFIG_PATH=$scratch/lib/pkgconfig LD_LIBRARY_PATH=$scratch/lib
[[ $(cargo pkgid) == *"$(pkg-config --modversion km)" ]]
read -ra flags <<< "$(pkg-config --cflags --libs km)"

cd "$scratch"
c++ -Wall -Wextra -Werror -fsyntax-only -x c++ include/km.h
sed -n '/^```c$/,/^```$/{/```/!p}' "$package/../../docs/c.md" > manual.c
for source in manual.c "$package"/examples/*.c "$package"/tests/*.c; do
    cc -std=c99 -Wall -Wextra -pedantic -Werror "$source" "${flags[@]}" -lm -o program
    # Rust's record of the main thread is never freed, and counts as possibly lost.
    valgrind --quiet --error-exitcode=1 --leak-check=full \
        --{errors-for,show}-leak-kinds=definite ./program
done

# Without the shared library, the linker takes the static one.
rm lib/libkm_c.so
read -ra flags <<< "$(pkg-config --static --libs km)"
gfortran -std=f2018 -Wall -Werror include/km.f90 "$package/examples/rod.f90" "${flags[@]}" -o program
./program
