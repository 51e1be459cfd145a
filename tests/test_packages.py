"""What `cargo package` ships: enough to build the hplan command outside the checkout, no more."""

import re
import subprocess
import tarfile

import pytest

from swarm_processes import SHARE

FOLDERS = {"hplan": SHARE} | {f"hplan-{path.name}": path for path in SHARE.glob("crates/*")}
MAX_PACKED_BYTES = 300_000
EMBEDDED = re.compile(r'(?:include(?:_str|_bytes)?!\(\s*|#\[path = )"([^"]+)"')


@pytest.fixture(scope="module")
def archives(tmp_path_factory):
    target = tmp_path_factory.mktemp("packages")
    command = ["cargo", "package", "--workspace", "--quiet"]
    command += ["--exclude", "hplan-nodes", "--exclude", "hplan-python"]
    # Neither a build nor a registry is needed to see what goes in.
    quick = ["--no-verify", "--exclude-lockfile", "--offline", "--allow-dirty"]
    subprocess.run([*command, *quick, "--target-dir", target], cwd=SHARE, check=True, timeout=120)
    return {path.stem.rpartition("-")[0]: path for path in target.glob("package/*.crate")}


def files_in(archive):
    with tarfile.open(archive) as tar:
        return {member.name.partition("/")[2]: tar.extractfile(member).read() for member in tar}


@pytest.mark.parametrize("name", sorted(FOLDERS))
def test_a_package_holds_its_sources_and_all_that_they_embed(archives, name):
    files, folder = files_in(archives[name]), FOLDERS[name].resolve()
    packed = {folder / file for file in files}
    sources = list(folder.glob("src/**/*.rs"))
    assert sources
    for source in sources:
        assert source in packed
        for embedded in EMBEDDED.findall(source.read_text()):
            assert (source.parent / embedded).resolve() in packed, f"{source} embeds {embedded}"


@pytest.mark.parametrize("name", sorted(FOLDERS))
def test_a_package_is_lean_described_and_free_of_ros(archives, name):
    files = files_in(archives[name])
    for document in ("LICENSE", "README.md"):
        assert files[document] == (SHARE / document).read_bytes()
    manifest = files["Cargo.toml"].decode()
    for key in ("description", "license", "readme", "keywords", "rust-version"):
        assert f"\n{key} = " in manifest
    needed = set(re.findall(r"^\[dependencies\.(\S+)\]", manifest, re.MULTILINE))
    assert {other for other in needed if other.startswith(("hplan", "r2r"))} <= set(archives)
    assert {file.split("/")[0] for file in files if "/" in file} <= {"src", "maps"}
    assert archives[name].stat().st_size < MAX_PACKED_BYTES
