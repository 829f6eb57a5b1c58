import os
import subprocess
import sys

import pytest

from escuta.engine import EscutaError
from escuta.models.store.files import replacing


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        with replacing(pipe) as draft:
            draft.write_bytes(b"words")
        assert reader.read() == b"words"
    assert pipe.is_fifo()


@pytest.mark.parametrize("name", ["a" * 251 + ".srt", "語" * 83 + ".srt"], ids=["ascii", "wide"])
def test_the_longest_name_can_be_written(tmp_path, name):
    with replacing(tmp_path / name) as draft:
        assert draft.suffix == ".srt"
        draft.write_text("words")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "words")]


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    (tmp_path / "old").write_text("mine")
    with pytest.raises(EscutaError, match=r"cannot write .*old: full"), replacing(tmp_path / "old") as draft:
        draft.write_text("half")
        raise OSError(28, "full")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("old", "mine")]


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_a_file_that_output_is_redirected_to_keeps_what_it_holds(tmp_path, stream):
    program = f"""
import sys
from escuta.models.store.files import replacing
print("before", file=sys.{stream})
with replacing("/dev/{stream}") as draft:
    draft.write_text("details\\n")
print("after", file=sys.{stream})
"""
    log = tmp_path / "log"
    log.write_text("earlier\n")
    with log.open("a") as output:
        subprocess.run([sys.executable, "-c", program], check=True, **{stream: output})
    assert log.read_text().split() == ["earlier", "before", "details", "after"]
