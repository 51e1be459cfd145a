"""Mends the packaging faults of the ROS 2 wheels in the running virtual environment."""

import re
import subprocess
import sys
import sysconfig
from pathlib import Path

PREFIX = Path(sys.prefix)
BUILDER_PYTHON = r"/opt/python/cp3\d+-cp3\d+"


def point_cmake_at_this_python() -> None:
    """The exported targets name include folders of the machine that built the wheels."""
    folders = {
        rf"{BUILDER_PYTHON}/include/python3\.\d+": sysconfig.get_path("include"),
        rf"{BUILDER_PYTHON}/lib/python3\.\d+/site-packages": sysconfig.get_path("platlib"),
    }
    for path in (PREFIX / "share").rglob("*.cmake"):
        text = path.read_text()
        for theirs, ours in folders.items():
            text = re.sub(theirs, ours, text)
        path.write_text(text)


def link_middleware() -> None:
    """r2r links against the library that picks a middleware, which the wheels lack."""
    (PREFIX / "lib/librmw_implementation.so").symlink_to("librmw_fastrtps_cpp.so")


def unlink_python_from_rcl() -> None:
    """rcl lists Python bindings as needed, and those cannot load outside an interpreter."""
    patchelf = PREFIX / "bin/patchelf"
    for name in ("rcl", "rcl_action", "rcl_lifecycle"):
        library = PREFIX / f"lib/lib{name}.so"
        for needed in subprocess.check_output([patchelf, "--print-needed", library]).split():
            if needed.endswith(b"__rosidl_generator_py.so"):
                subprocess.check_call([patchelf, "--remove-needed", needed, library])


if __name__ == "__main__":
    point_cmake_at_this_python()
    link_middleware()
    unlink_python_from_rcl()
