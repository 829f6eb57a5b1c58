import subprocess
import sys

import pytest

PROGRAM = """
import numba, psutil
from escuta.service.runtime.process import return_free_memory

def resident():
    return sum(part.rss for part in psutil.Process().memory_maps() if "libllvmlite" in part.path)

numba.njit(lambda x: x + 1)(1)
before = resident()
return_free_memory()
print(resident() / before, numba.njit(lambda x: x * 3)(14))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux is asked to take memory back")
def test_the_compilers_code_leaves_memory_and_still_works():
    printed = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=True)
    share, answer = printed.stdout.split()
    assert float(share) < 0.3 and answer == "42"
