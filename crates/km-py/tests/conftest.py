"""What the tests share."""

import os
import shutil
import subprocess

import pytest

import km


def harder(P, A, q, l, u):
    """With more active rows, so that a model is worth keeping."""
    return P, A, 4 * q, l, u


@pytest.fixture(scope="session")
def family():
    """``P``, ``A`` and rows of ``q``, ``l`` and ``u``."""
    return harder(*km.example("masses", count=600))


@pytest.fixture(scope="session")
def unseen():
    """Rows of ``q``, ``l`` and ``u`` that the model was not trained on."""
    return harder(*km.example("masses", count=40, seed=1))[2:]


@pytest.fixture(scope="session")
def model(family):
    return km.train(*family, progress=False)


@pytest.fixture(scope="session")
def command():
    """Runs the ``km`` command and returns what it prints."""
    path = os.environ.get("KM") or shutil.which("km")
    assert path, "set KM to the path of a built km command"

    def run(*arguments):
        return subprocess.run([path, *arguments], check=True, capture_output=True, text=True).stdout

    return run
