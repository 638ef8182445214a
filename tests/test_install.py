"""Installs the package as users do, and runs the demo away from the checkout."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.slow

LOOK_AROUND = """
import gpudenoise
from gpudenoise._backends.cuda import sources
print(gpudenoise.__file__, sources.directory(), "__global__" in sources.source("shrink"))
"""


def run(*command, **options):
    done = subprocess.run(command, text=True, capture_output=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def demo_backend(source, folder, **environment):
    """Dependencies come from this environment, but none of its .pth files and no extension."""
    target, libraries = folder / "installed", folder / "libraries"
    pip = sys.executable, "-m", "pip", "install", "--no-deps", "--no-cache-dir"
    run(*pip, "--target", target, source, env={**os.environ, **environment})
    libraries.mkdir()
    for entry in Path(sysconfig.get_path("platlib")).iterdir():
        if "gpudenoise" not in entry.name and "cupy" not in entry.name:
            (libraries / entry.name).symlink_to(entry)
    path = os.pathsep.join(map(str, (target, libraries)))
    away = {"cwd": folder, "env": {**os.environ, "PYTHONPATH": path}}
    package, kernels, found = run(sys.executable, "-S", "-c", LOOK_AROUND, **away).split()
    assert Path(package).is_relative_to(target)
    assert Path(kernels).is_relative_to(target)
    assert found == "True"
    said = run(sys.executable, "-S", target / "bin" / "gpudenoise", "demo", **away)
    assert (folder / "gpudenoise-demo.png").exists()
    return said.partition("backend")[2].split()[0]


@pytest.mark.parametrize(("kind", "pattern"), [("--wheel", "*.whl"), ("--sdist", "*.tar.gz")])
def test_from_a_distribution(tmp_path, kind, pattern):
    run(sys.executable, "-m", "build", kind, "--outdir", tmp_path, ROOT)
    assert demo_backend(next(tmp_path.glob(pattern)), tmp_path) == "cpu"


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a clone")
def test_from_a_git_url(tmp_path):
    assert demo_backend(f"git+{ROOT.as_uri()}", tmp_path) == "cpu"


def test_with_no_compiler(tmp_path):
    assert demo_backend(ROOT, tmp_path, CXX="/bin/false") == "numpy"
