"""The starting state of each path's random streams: a function of the seed, the stream and the path's number alone."""

from functools import lru_cache

import numpy as np

GENERATION = 1  # of the streams. It goes up with any change that gives a seed other random numbers.

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def splitmix64(key: np.ndarray, counter: np.ndarray) -> np.ndarray:
    """Word number `counter`, from 1, of the SplitMix64 generator that starts at `key`."""
    z = key + counter * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def stream_states(seed: int, streams: int, paths: np.ndarray) -> np.ndarray:
    """Four words for each of so many streams, with shape (streams, 4, paths). Each word has its own key, and differs
    between any two paths."""
    return splitmix64(_keys(seed, streams)[..., None], paths.astype(np.uint64) + np.uint64(1))


@lru_cache(maxsize=16)
def _keys(seed: int, streams: int) -> np.ndarray:
    return np.array([np.random.SeedSequence(seed, spawn_key=(k,)).generate_state(4, np.uint64) for k in range(streams)])


def uniforms(seed: int, use: str, paths: np.ndarray) -> np.ndarray:
    """One number in (0, 1) for each path. Those of each `use` are independent of the others, and of the streams."""
    (key,) = np.random.SeedSequence(seed, spawn_key=(0, *use.encode())).generate_state(1, np.uint64)
    words = splitmix64(key, paths.astype(np.uint64) + np.uint64(1))
    return ((words >> np.uint64(12)) + 0.5) * 2.0**-52
