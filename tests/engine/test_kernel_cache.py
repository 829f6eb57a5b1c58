import os
import pickle
import subprocess
import sys

import pytest

# A limit on the size of files fails writes as a full disk does, and needs no mount.
JOB = """
import resource, sys
if sys.argv[1:]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
from escuta.engine.jit.compiled import kernel
double = kernel(lambda x: 2 * x)
print(double(21), double(0.5), sum(double.stats.cache_hits.values()))
"""


# Arrays and errors go through numba's runtime, which a warm start does not compile.
ALLOCATING_JOB = """
import sys
import numpy as np
from numba.core.runtime import rtsys
from escuta.engine.jit.compiled import kernel

@kernel
def zeros(count):
    return np.zeros(count)

@kernel
def one_more(count):
    return zeros(count + 1)

try:
    zeros(-1)
except ValueError as error:
    print(zeros(2), error, rtsys._init, "numba.np.arrayobj" in sys.modules)
if sys.argv[1:]:
    print(one_more(2), zeros(1))
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "job.py").write_text(JOB)
    environment = {**os.environ, "ESCUTA_CACHE": str(tmp_path / "cache")}
    return lambda *full: subprocess.run(
        [sys.executable, "-B", tmp_path / "job.py", *full], env=environment, capture_output=True, text=True
    )


def test_a_full_disk_is_named_once_and_stops_nothing(start, tmp_path):
    run = start("full")
    assert run.stdout == "42 1.0 0\n"
    assert run.stderr.count(f"cannot write the cache {tmp_path / 'cache'}") == 1


def test_files_cut_short_are_compiled_again(start, tmp_path):
    start()
    for file in (tmp_path / "cache").rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert [start().stdout for _ in "12"] == ["42 1.0 0\n", "42 1.0 2\n"]


def test_changed_machine_code_is_compiled_again(start, tmp_path):
    start()
    for file in (tmp_path / "cache").rglob("*.nbc"):
        content = bytearray(file.read_bytes())
        content[content.index(pickle.loads(content).machine_code) + 100] ^= 1
        file.write_bytes(content)
    assert start().stdout == "42 1.0 0\n"


def test_a_warm_start_leaves_the_compiler_asleep_until_it_is_needed(start, tmp_path):
    (tmp_path / "job.py").write_text(ALLOCATING_JOB)
    assert start().stdout == "[0. 0.] negative dimensions not allowed True True\n"
    assert start("more").stdout == "[0. 0.] negative dimensions not allowed False False\n[0. 0. 0.] [0.]\n"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux is asked to take memory back")
def test_what_opening_llvm_read_does_not_stay_resident(start, tmp_path):
    (tmp_path / "job.py").write_text("""
import numba, psutil
resident = lambda: sum(part.rss for part in psutil.Process().memory_maps() if "libllvmlite" in part.path)
before = resident()
import escuta.engine
print(resident() / before)
""")
    assert float(start().stdout) < 0.9
