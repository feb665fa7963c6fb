#!/usr/bin/env bash
# Builds the wheel, installs it into new environments outside the checkout, and checks it there.
# KM is the path of a built `km` command, which the tests compare the package with.
set -euo pipefail

KM=$(realpath -e "${KM:?set KM to the path of a built km command}")
package=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export KM PYTHONDONTWRITEBYTECODE=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_ROOT_USER_ACTION=ignore

(cd "$package" && cargo xtask wheel "$scratch")
cd "$scratch"
wheel=$(echo km_solver-*-abi3-manylinux*.whl)
tar -tzf km_solver-*.tar.gz --wildcards '*/km-core/src/lib.rs'

# The extras are optional, so this much must work with NumPy alone, and with no Rust on the path.
"${PYTHON:-python3}" -m venv bare
(
    PATH=$scratch/bare/bin
    pip install --quiet "$wheel"
    python -c 'import km; assert km.Solver([[2]]).solve([-2]).status == "solved"'
    km example masses --count 5 --output masses.npz
    km solve masses.npz
)

# pip's PyTorch for Linux brings gigabytes of GPU libraries, and conda-forge has a build without.
if hash micromamba 2> /dev/null; then
    micromamba create --quiet --yes --prefix "$scratch/full" --channel conda-forge \
        python=3.11 pip pytorch-cpu
else
    "${PYTHON:-python3}" -m venv full
fi
PATH="$scratch/full/bin:$PATH"
pip install --quiet --no-compile "${wheel}[test]" 'mypy==2.5.*' 'ruff==0.17.*'

ruff check --no-cache --config "$package/pyproject.toml" "$package/../.."
ruff format --check --no-cache --config "$package/pyproject.toml" "$package/../.."
mypy --config-file "$package/pyproject.toml" "$package"/python/{km,km_command}
pytest -q -p no:cacheprovider "$package/tests"
PYTHON=python "$package/../../.ci/released" python

# The oldest versions that the extras admit hand over their data in another way.
pip install --quiet --no-compile 'cvxpy==1.9.*' 'cvxpylayers==1.2.*'
pytest -q -p no:cacheprovider "$package"/tests/test_{cvxpy,layers}.py
