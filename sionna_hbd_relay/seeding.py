"""Seeding the shared random generators for a user's code, and leaving them as they were."""

import contextlib
import functools
import random
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import tensorflow as tf
from sionna.phy import config
from tensorflow.python.eager import context


@contextlib.contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Inside, Sionna's, TensorFlow's, NumPy's and Python's generators all start from ``seed``.

    They are set in place, since a user's code may hold on to one. Stored studies depend on the
    numbers that a seed gives.
    """
    with contextlib.ExitStack() as restore:
        bits = config.np_rng.bit_generator
        restore.callback(setattr, bits, "state", bits.state)
        bits.state = type(bits)(seed).state
        restore.callback(np.random.set_state, np.random.get_state())
        np.random.seed(seed % 2**32)
        for python in (config.py_rng, random):
            restore.callback(python.setstate, python.getstate())
            python.seed(seed)
        for offset, generator in enumerate(_tensorflow_generators()):
            restore.callback(generator.reset, generator.state.numpy())
            generator.reset_from_seed(seed + (offset << 60))
        restore.enter_context(_seeded_eager_ops(seed))
        yield


@contextlib.contextmanager
def seeded_by_chunk(seeds: Sequence[int], size: int) -> Iterator[None]:
    """Inside, Sionna's generator gives each chunk of a batch what its own seed would give it alone.

    Args:
        seeds: One for each chunk.
        size: The draws in each of them.
    """
    own = sionna_generator()
    generators = [own, *map(_spare_generator, range(1, len(seeds)))]
    for generator, seed in zip(generators, seeds, strict=True):
        generator.reset_from_seed(seed)
    config._tf_rng = _JoinedGenerators(generators, size) if len(seeds) > 1 else own
    try:
        yield
    finally:
        config._tf_rng = own


@functools.cache
def _spare_generator(index: int) -> tf.random.Generator:
    """The same object each time, since a graph holds on to it."""
    return tf.random.Generator.from_seed(index)


class _JoinedGenerators:
    """Draws numbers whose first axis holds a batch of chunks, once or several times over."""

    def __init__(self, generators: list[tf.random.Generator], size: int) -> None:
        self._generators, self._size = generators, size
        self.normal = functools.partial(self._draw, tf.random.Generator.normal)
        self.uniform = functools.partial(self._draw, tf.random.Generator.uniform)

    def _draw(self, method: Any, shape: tf.Tensor, *arguments: Any, **options: Any) -> tf.Tensor:
        copies = shape[0] // (len(self._generators) * self._size)
        by_copy = tf.concat([[copies, self._size], shape[1:]], 0)
        parts = [method(x, by_copy, *arguments, **options) for x in self._generators]
        return tf.reshape(tf.concat(parts, 1), shape)


def shared_generators() -> list[object]:
    """The objects that :func:`seeded` acts on, in the same order in every process."""
    behind_modules = [vars(module)["random"].__self__ for module in (np.random, random)]
    return [config, config.np_rng, config.py_rng, *behind_modules, *_tensorflow_generators()]


def sionna_generator() -> tf.random.Generator:
    """Return Sionna's generator, and create it on the current device if it has not been used yet.

    It stays on that device, and XLA cannot read it from another. With deterministic ops Sionna
    cannot create it, not even to set ``config.seed``.
    """
    if config._tf_rng is None:
        config._tf_rng = tf.random.Generator.from_seed(random.SystemRandom().getrandbits(63))
    return config.tf_rng


def _tensorflow_generators() -> list[tf.random.Generator]:
    try:
        return [sionna_generator(), tf.random.get_global_generator()]
    except RuntimeError:  # with deterministic ops, TensorFlow refuses to create its own
        return [sionna_generator()]


@contextlib.contextmanager
def _seeded_eager_ops(seed: int) -> Iterator[None]:
    """Seed ``tf.random.normal`` and its kind for the time of a ``with`` block.

    ``tf.random.set_seed`` cannot be undone. It also drops all kernels, which is slow, and makes a
    ``tf.function`` repeat its numbers. So they are dropped only after such an op has run.
    """
    eager = context.context()
    before = eager._seed, getattr(eager, "_rng", None)
    eager._seed, eager._rng = seed, random.Random(seed)
    unused = eager._rng.getstate()
    try:
        yield
    finally:
        if eager._rng is None or eager._rng.getstate() != unused:
            eager.clear_kernel_cache()
        eager._seed, eager._rng = before
