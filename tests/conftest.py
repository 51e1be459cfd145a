"""Fixtures that several test files share."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from swarm_processes import SHARE


@pytest.fixture(scope="session")
def python_path(tmp_path_factory):
    """A folder with the Python package, laid out as in its wheel.

    maturin builds one crate alone, which changes the features of its dependencies and so would
    compile them all again. This builds the library with the whole workspace.
    """
    build = "cargo build --quiet --locked --release --workspace --features hplan-python/extension"
    subprocess.run(build.split(), cwd=SHARE, check=True)
    folder = tmp_path_factory.mktemp("site")
    shutil.copytree(SHARE / "python/hplan", folder / "hplan")
    library = Path(os.environ["CARGO_TARGET_DIR"]) / "release/libhplan_native.so"
    shutil.copy(library, folder / "hplan/_native.abi3.so")
    return folder


@pytest.fixture(scope="session")
def hplan(python_path):
    sys.path.insert(0, str(python_path))
    return __import__("hplan")
