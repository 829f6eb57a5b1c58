import subprocess
import sys

AFTER_WARM_UP = """
import gc
import numba
import numpy as np
from escuta.engine import Endpointing, Recognizer
from escuta.models import load_model, read_audio, sample_path

def loaded():
    kernels = [each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher]
    return {(each.py_func.__name__, signature) for each in kernels for signature in each.signatures}

model, (samples, rate) = load_model("en"), read_audio(sample_path())
Recognizer(model, phrases=["no"]).warm_up()
before = loaded()
loop = "#JSGF V1.0; grammar g; public <g> = (can | i | get | a | large | coffee | with | milk)+;"
hurried = Endpointing(max_utterance=1)
for options in [{"grammar": loop, "endpointing": hurried, "alternatives": 3}, {"keywords": ["coffee"]}]:
    stream = Recognizer(model, **options).stream(rate)
    events = stream.feed((np.tile(samples, 3) * 32767).astype("<i2").tobytes()) + stream.finish()
    assert any("coffee" in event.text for event in events)
assert len(before) > 5 and loaded() == before, loaded() - before
"""


def test_no_kernel_is_left_to_load_after_a_warm_up():
    subprocess.run([sys.executable, "-c", AFTER_WARM_UP], check=True)
