"""The wheel and the lock file."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

PACKAGES = ("engine", "models", "service", "clients")
TOP_FILES = ("__init__.py", "py.typed")


@pytest.fixture(scope="module")
def source(repository, tmp_path_factory):
    """A copy, so that building leaves nothing in the checkout and finds nothing stale there."""
    folder = tmp_path_factory.mktemp("source")
    for package in PACKAGES:
        shutil.copytree(
            repository / package, folder / package, ignore=shutil.ignore_patterns("__pycache__", ".*")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE", *TOP_FILES):
        shutil.copy(repository / name, folder)
    return folder


@pytest.fixture(scope="module")
def wheel(source):
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as archive:
        yield archive


def test_the_wheel_holds_every_module_and_data_file_and_nothing_else(source, wheel):
    files = [path for package in PACKAGES for path in (source / package).rglob("*") if path.is_file()]
    files += [source / name for name in TOP_FILES]
    held = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert held == {f"escuta/{path.relative_to(source).as_posix()}" for path in files}
    assert any(name.endswith("/LICENSE") for name in wheel.namelist())


def test_a_read_only_install_transcribes_outside_the_checkout_without_torch(wheel, tmp_path):
    site = tmp_path / "site"
    wheel.extractall(site)
    (site / "torch.py").write_text("raise SystemExit('torch was imported')")
    before = sorted(site.rglob("*"))
    for path in [*before, site]:
        path.chmod(0o555)
    # -S keeps the editable install out of sight.
    paths = os.pathsep.join([str(site), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")])
    command = [sys.executable, "-S", "-m", "escuta.clients.cli", "transcribe", "--sample"]
    command += ["--phrases", "cancel my order,can i get a large coffee with milk"]
    environment = {**os.environ, "PYTHONPATH": paths, "ESCUTA_CACHE": str(tmp_path / "cache")}
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    # Root may write anywhere, so look as well for anything written, other than Python's own caches.
    after = sorted(path for path in site.rglob("*") if path.suffix != ".pyc" and path.name != "__pycache__")
    for path in [*before, site]:
        path.chmod(0o755)
    assert (result.returncode, result.stdout) == (0, "can i get a large coffee with milk\n"), result.stderr
    assert "compiling" in result.stderr and after == before


def test_the_lock_file_pins_every_dependency_by_name_alone(repository):
    lines = (repository / "requirements.lock").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    assert all(pin.url is None and str(pin.specifier).startswith("==") for pin in pins)
    versions = {
        canonicalize_name(pin.name): str(pin.specifier)[2:]
        for pin in pins
        if not pin.marker or pin.marker.evaluate()
    }
    assert not [name for name in versions if name.startswith(("torch", "nvidia"))]
    project = tomllib.loads((repository / "pyproject.toml").read_text("utf-8"))["project"]
    for lines in [project["dependencies"], *project["optional-dependencies"].values()]:
        for wanted in map(Requirement, lines):
            if wanted.name not in ("torch", "escuta") and (not wanted.marker or wanted.marker.evaluate()):
                pinned = versions.get(canonicalize_name(wanted.name))
                assert pinned and pinned in wanted.specifier, f"{wanted} is not locked; run 'make lock'"
