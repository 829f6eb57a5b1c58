import runpy
from types import SimpleNamespace

import numpy as np
import pytest
import soxr


@pytest.fixture(scope="session")
def platform(repository):
    """`platform.Call(port)` and the rest of benchmarks/mrcp_client.py."""
    return SimpleNamespace(**runpy.run_path(str(repository / "benchmarks" / "mrcp_client.py")))


@pytest.fixture(scope="session")
def line(cards, platform):
    """ "Ten of clubs" and a pause as 8 kHz `samples` and as `ten` in µ-law; `quiet` is a second of µ-law."""
    samples = soxr.resample(np.concatenate([cards.ten, cards.pause]) / 32768, 16000, 8000)
    return SimpleNamespace(samples=samples, ten=platform.mu_law(samples), quiet=b"\xff" * 8000)
