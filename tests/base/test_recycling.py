"""The allocator that hands the memory of freed arrays to new ones."""

import gc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy._core.multiarray import get_handler_name

import phaseprox_ext as pp
from phaseprox_ext import _core
from phaseprox_ext._base.recycling import Recycler

LARGE = 32 * 2**20  # bytes. On a large grid, no smaller block is kept.


def test_a_freed_block_serves_the_next_array_and_zeros_are_zeros():
    recycler = Recycler(4096**2)
    with recycler.in_use():
        first = np.full(LARGE + 100, 7, np.uint8)
        address = first.ctypes.data
        del first
        assert recycler.spare_bytes == LARGE + 100
        second = np.zeros(LARGE, np.uint8)
    assert second.ctypes.data == address
    assert not second.any()


@pytest.mark.parametrize(("side", "kept"), [(1024, 2**20), (4096, 0)])
def test_only_a_small_grid_keeps_small_blocks(side, kept):
    recycler = Recycler(side**2)
    with recycler.in_use():
        np.empty(2**20, np.uint8)
    assert recycler.spare_bytes == kept


def test_spare_blocks_never_raise_the_peak():
    recycler, random, alive, peak = Recycler(4096**2), np.random.default_rng(0), [], 0
    with recycler.in_use():
        for _ in range(300):
            if len(alive) > random.integers(6):
                del alive[random.integers(len(alive))]
            else:
                alive.append(np.empty(LARGE << random.integers(3), np.uint8))
            used = sum(array.nbytes for array in alive)
            peak = max(peak, used)
            assert used + recycler.spare_bytes <= peak


def test_arrays_outlive_their_recycler_which_then_keeps_nothing():
    recycler = Recycler(4096**2)
    allocator = recycler._allocator
    with recycler.in_use():
        kept, freed = np.full(LARGE, 7, np.uint8), np.empty(LARGE, np.uint8)
    del freed, recycler
    gc.collect()
    assert _core.spare_bytes(allocator) == 0
    kept.resize(2 * LARGE, refcheck=False)
    assert (kept[:LARGE] == 7).all()
    del kept
    assert _core.spare_bytes(allocator) == 0


def test_threads_can_share_one():
    recycler = Recycler(4096**2)

    def work(value):
        with recycler.in_use():
            array = np.zeros(LARGE * (1 + value % 2), np.uint8)
            array += value
            return bool((array == value).all())

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(work, range(24)))


def test_a_request_that_cannot_be_met_is_a_memory_error():
    with Recycler(4096**2).in_use(), pytest.raises(MemoryError):
        np.empty(2**60, np.uint8)


def test_the_callers_allocator_comes_back_even_after_an_error():
    def fail(progress):
        raise KeyError(get_handler_name())

    setup, before = pp.Setup(532e-9, 2e-6, 1e-3), get_handler_name()
    with pytest.raises(KeyError, match="phaseprox_recycler"):
        pp.reconstruct(np.ones((16, 16)), setup, callback=fail)
    assert get_handler_name() == before
