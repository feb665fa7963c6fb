#!/usr/bin/env bash
# Builds the wheel, installs it into a new environment outside the checkout, and checks it there.
# KM is the path of a built `km` command, which the tests compare the package with.
set -euo pipefail

KM=$(realpath -e "${KM:?set KM to the path of a built km command}")
package=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export KM PYTHONDONTWRITEBYTECODE=1 PIP_DISABLE_PIP_VERSION_CHECK=1

cd "$scratch"
"${PYTHON:-python3}" -m venv environment
PATH="$scratch/environment/bin:$PATH"

# pip builds in place, so cargo reuses what is already in the workspace's target/release.
MATURIN_PEP517_ARGS=--locked pip wheel --quiet --no-deps --wheel-dir . "$package"
wheel=$(echo km_solver-*-abi3-*.whl)
pip install --quiet "$wheel"
# The extras are optional, so this much must work with NumPy alone.
python -c 'import km; assert km.Solver([[2]]).solve([-2]).status == "solved"'
pip install --quiet --no-compile "${wheel}[test]" 'mypy==2.5.*' 'ruff==0.17.*'

ruff check --no-cache --config "$package/pyproject.toml" "$package/../.."
ruff format --check --no-cache --config "$package/pyproject.toml" "$package/../.."
mypy --config-file "$package/pyproject.toml" "$package/python/km"
pytest -q -p no:cacheprovider "$package/tests"
PYTHON=python "$package/../../.ci/released" python
