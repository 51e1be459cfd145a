"""Times the loading of a large laser scan, in each format and encoding."""

import argparse
import os
import struct
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float32]

FORMATS = ["ascii.pcd", "binary.pcd", "binary_compressed.pcd", "binary.ply", "scan.las"]
HALL_M = np.array([60.0, 40.0, 8.0])
SCENARIO = """\
version: 1
workspace: {min: [0, 0, 0.5], max: [60, 40, 7.5]}
robot: {body: {sphere: 0.15}, separation: {sphere: 0.2}, max_speed: 1, max_acceleration: 2}
roadmap: {grid: 1}
maps: [{cloud: {file: FILE}}]
robots: []
"""


def hall(count: int) -> Points:
    """Points on the faces of a hall, and as many on 100 racks in it, with 1 cm of noise."""
    rng = np.random.default_rng(0)
    rack = np.array([4.0, 1.0, 5.0])
    racks = rng.random((100, 3)) * (HALL_M - rack) * [1, 1, 0]
    on_cube = rng.random((count, 3))
    on_cube[np.arange(count), rng.integers(3, size=count)] = rng.integers(2, size=count)
    half = count // 2
    on_racks = on_cube[half:] * rack + racks[rng.integers(100, size=count - half)]
    points = np.vstack([on_cube[:half] * HALL_M, on_racks])
    return np.asarray(points + rng.normal(0, 0.01, points.shape), np.float32)


def pcd(points: Points, encoding: str) -> bytes:
    header = f"FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nPOINTS {len(points)}\nDATA {encoding}\n"
    if encoding == "ascii":
        rows = (b"%.4f %.4f %.4f\n" * 1000 % tuple(k.tolist()) for k in points.reshape(-1, 3000))
        return header.encode() + b"".join(rows)
    if encoding == "binary":
        return header.encode() + points.tobytes()
    # Noise does not compress, so LZF holds it as runs of 32 literal bytes.
    runs = np.frombuffer(points.T.tobytes(), np.uint8).reshape(-1, 32)
    packed = np.insert(runs, 0, 31, axis=1).tobytes()
    return header.encode() + struct.pack("<II", len(packed), points.nbytes) + packed


def ply(points: Points) -> bytes:
    properties = "".join(f"property float {axis}\n" for axis in "xyz")
    header = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n{properties}"
    return f"{header}end_header\n".encode() + points.tobytes()


def las(points: Points) -> bytes:
    header = bytearray(b"LASF".ljust(227, b"\0"))
    header[24:26] = [1, 2]
    struct.pack_into("<HIIBHI", header, 94, 227, 227, 0, 0, 20, len(points))
    struct.pack_into("<3d", header, 131, 0.001, 0.001, 0.001)
    records = np.zeros((len(points), 5), "<i4")
    records[:, :3] = np.round(points * 1000)
    return bytes(header) + records.tobytes()


def write(folder: Path, count: int) -> None:
    points = hall(count)
    for file in (folder / name for name in FORMATS):
        if file.suffix == ".pcd":
            file.write_bytes(pcd(points, file.stem))
        else:
            file.write_bytes(ply(points) if file.suffix == ".ply" else las(points))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hplan", help="the hplan command")
    parser.add_argument("--millions", type=int, default=10, help="of points")
    arguments = parser.parse_args()
    print("| File | MB | Wall time, s | CPU time, s | Peak memory, MB |\n|-|-|-|-|-|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # In another process, since a child's peak memory starts from its parent's.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write, folder, arguments.millions * 1_000_000).result()
        for file in FORMATS:
            (folder / "s.yaml").write_text(SCENARIO.replace("FILE", file))
            command = [arguments.hplan, "simulate", str(folder / "s.yaml"), "--threads", "1"]
            began = time.monotonic()
            child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(child.pid, 0)
            if status:
                sys.exit(f"{file} was not loaded")
            wall_s, cpu_s = time.monotonic() - began, usage.ru_utime + usage.ru_stime
            size_mb, peak_mb = (folder / file).stat().st_size / 1e6, usage.ru_maxrss / 1000
            print(f"| {file} | {size_mb:.0f} | {wall_s:.1f} | {cpu_s:.1f} | {peak_mb:.0f} |")


if __name__ == "__main__":
    main()
