import copy
import gc
import pickle
from typing import NamedTuple

import numba
import numpy as np
import pytest

from escuta.engine.jit.compiled import direct, kernel
from escuta.engine.jit.pinned import pin


class Parts(NamedTuple):
    cube: np.ndarray
    offset: int
    records: np.ndarray
    gain: float


def parts():
    records = np.array([(1, 2.5), (3, 4.5)], [("count", "i4"), ("value", "f4")])
    return Parts(np.arange(24.0).reshape(2, 3, 4), -7, records, 0.1)


def read_and_count(given):
    given.records[1]["count"] += 1
    return given.cube[1, 2, 1] * given.gain + given.offset + given.records[1]["value"], given.cube.shape


compiled = kernel(allocates=False)(read_and_count)


def test_a_kernel_reads_and_writes_what_python_does():
    plain, pinned = parts(), pin(parts())
    gc.collect()
    assert compiled(pinned) == read_and_count(plain)
    assert pinned.records.tolist() == plain.records.tolist() == [(1, 2.5), (4, 4.5)]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_a_copy_points_at_its_own_arrays(duplicate):
    original = pin(parts())
    twin = duplicate(original)
    compiled(twin)
    assert (original.records["count"][1], twin.records["count"][1]) == (3, 4)


def test_a_field_changes_only_by_replacing_the_whole():
    pinned = pin(parts())
    with pytest.raises(AttributeError, match="pinned"):
        pinned.cube = np.zeros((2, 3, 9))
    assert compiled(pinned._replace(cube=np.zeros((2, 3, 9)))) == (-2.5, (2, 3, 9))


def test_an_array_with_gaps_is_refused():
    with pytest.raises(ValueError, match="contiguous"):
        pin(parts()._replace(cube=np.zeros((2, 3, 8))[..., ::2]))


def test_a_numpy_float_stays_a_float():
    plain = parts()._replace(gain=np.float32(0.5))
    assert compiled(pin(plain))[0] == 21 * 0.5 - 7 + 4.5


def test_a_direct_kernel_follows_a_second_tuple_with_other_types():
    class Table(NamedTuple):
        values: np.ndarray

    last = direct(numba.njit(lambda table, extra: table.values[-1] + extra[0]))
    for dtype in (np.float32, np.float64, np.int8, np.float32):
        assert last(pin(Table(np.array([1, 2, 3], dtype))), np.ones(1, np.float32)) == 4
    assert last(pin(Table(np.array([1, 2, 3], np.float32))), np.ones(1, np.int64)) == 4
