import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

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


def test_what_is_replaced_keeps_its_permissions_and_its_draft_is_private(tmp_path):
    folder = tmp_path / "model"
    folder.mkdir(0o750)
    (folder / "secret").touch(0o600)
    with replacing(folder / "secret") as draft:
        draft.write_text("one")
        assert draft.parent.stat().st_mode & 0o077 == 0
    with replacing(folder) as draft:
        draft.mkdir()
        (draft / "secret").write_text("two")
    assert (folder / "secret").read_text() == "two" and list(tmp_path.iterdir()) == [folder]
    assert [path.stat().st_mode & 0o777 for path in (folder, folder / "secret")] == [0o750, 0o600]


def test_contents_are_synced_before_they_are_named_and_the_name_after(tmp_path, monkeypatch):
    folder, synced = tmp_path / "model", []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append((os.fstat(file).st_ino, folder.exists())))
    with replacing(folder) as draft:
        draft.mkdir()
        (draft / "a").write_text("words")
    inodes = [path.stat().st_ino for path in (folder / "a", folder, tmp_path)]
    assert synced == list(zip(inodes, [False, False, True], strict=True))


@pytest.mark.parametrize("platform", ["linux", "darwin"])
def test_an_interrupted_swap_of_folders_leaves_a_whole_one(platform, tmp_path, monkeypatch):
    folder, rename = tmp_path / "model", Path.rename
    folder.mkdir()
    (folder / "a").write_text("old")

    def interrupted(self, target):
        if self == draft:
            raise KeyboardInterrupt
        return rename(self, target)

    monkeypatch.setattr(sys, "platform", platform)
    monkeypatch.setattr(Path, "rename", interrupted)
    with suppress(KeyboardInterrupt), replacing(folder) as draft:
        draft.mkdir()
        (draft / "a").write_text("new")
    assert (folder / "a").read_text() in ("old", "new") and list(tmp_path.iterdir()) == [folder]


def test_a_killed_writers_draft_is_cleared_and_a_living_ones_is_not(tmp_path):
    program = f"""
from escuta.models.store.files import replacing
with replacing({str(tmp_path / "slow")!r}) as draft:
    draft.write_text("half")
    print(flush=True)
    input()
"""

    def names_after_a_write():
        with replacing(tmp_path / "other") as draft:
            draft.write_text("words")
        return sorted(path.name[:12] for path in tmp_path.iterdir())

    (tmp_path / ".draft-chapter1").mkdir()
    (tmp_path / ".draft-chapter1/mine").touch()
    with subprocess.Popen(
        [sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as writer:
        writer.stdout.readline()
        assert names_after_a_write() == [".draft-chapt", ".draft-escut", "other"]
        writer.kill()
    assert names_after_a_write() == [".draft-chapt", "other"]
