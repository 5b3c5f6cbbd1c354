"""A signal as the formulas see it: a sum of independent terms, each behind a matrix.

A term holds the users' streams, Gaussian noise, distortion, or several of these. Passing a signal
through a matrix only multiplies the terms' matrices, which costs less than multiplying their parts.

A channel or the streams are held as their adjoint: with a row for each user antenna or stream, a
user's part is a band of rows and needs no copy.
"""

import functools
from collections.abc import Callable, Iterable
from typing import NamedTuple, cast

import tensorflow as tf

from . import linalg
from .blocks import merge_rows, split_rows
from .elementwise import double, scale


class Noise(NamedTuple):
    """Gaussian noise of the covariance power·root·rootᴴ. None stands for 1, or for I."""

    root: tf.Tensor | None  # [..., n, J]
    power: tf.Tensor | None = None  # [...], float64


class LazyCovariance(NamedTuple):
    """A covariance that is costly on a band, and so is formed only as far as it is needed."""

    matrix: Callable[[], tf.Tensor]  # [..., n, n]
    trace: Callable[[], tf.Tensor]

    @classmethod
    def of(cls, cov: tf.Tensor) -> "LazyCovariance":
        return cls(lambda: cov, lambda: linalg.trace(cov))


class Term(NamedTuple):
    """matrix·(streamsᴴ·s + noise + distortion), where s holds all users' symbols."""

    streams: tf.Tensor | None = None  # [..., 2K·M_D, n]
    noises: tuple[Noise, ...] = ()
    distortion: LazyCovariance | None = None
    matrix: tf.Tensor | None = None  # None for I


class Arrival(NamedTuple):
    """A signal at each of several receivers, whose ``size`` branches lie side by side."""

    paths: tf.Tensor  # from every stream, [..., receivers, size, streams]
    noise: tf.Tensor | None  # its covariance, [..., receivers, size, size], complex128
    distortion: tf.Tensor | None  # likewise

    def covariance(self) -> tf.Tensor:
        return total([linalg.outer(double(self.paths)), self.noise, self.distortion])


class Signal(NamedTuple):
    """The sum of its ``terms``, for symbols of the covariance drive·driveᴴ, or else white ones."""

    terms: tuple[Term, ...]
    drive: tf.Tensor | None = None  # [..., 2K, M_D, M_D]

    @classmethod
    def sum_of(cls, signals: "list[Signal]") -> "Signal":
        return cls(tuple(term for signal in signals for term in signal.terms), signals[0].drive)

    @property
    def num_branches(self) -> int:
        """The length of a signal that has passed a matrix."""
        return int(cast(tf.Tensor, self.terms[0].matrix).shape[-2])

    def through(self, matrix: tf.Tensor | None) -> "Signal":
        """Behind a ``matrix`` [..., rows, n]; None stands for I."""
        terms = (x._replace(matrix=_product(matrix, x.matrix)) for x in self.terms)
        return self._replace(terms=tuple(terms))

    def distorted(self, gain: tf.Tensor, distortion: LazyCovariance) -> "Signal":
        """With a complex ``gain`` [..., n] on each branch, and a new independent distortion."""
        terms = (
            x._replace(
                matrix=tf.linalg.diag(gain) if x.matrix is None else gain[..., None] * x.matrix
            )
            for x in self.terms
        )
        return self._replace(terms=(*terms, Term(distortion=distortion)))

    def covariance(self) -> tf.Tensor:
        """[..., n, n], in double precision."""
        return total(congruent(term.matrix, self._before_matrix(term)) for term in self.terms)

    def branch_powers(self) -> tf.Tensor:
        """The diagonal of the covariance, [..., n]."""

        def of_term(term: Term) -> tf.Tensor:
            if term.matrix is None:
                return linalg.diagonal(self._before_matrix(term))
            left = double(term.matrix) @ self._before_matrix(term)
            return tf.math.real(tf.reduce_sum(left * tf.math.conj(double(term.matrix)), -1))

        return total(map(of_term, self.terms))

    def _before_matrix(self, term: Term) -> tf.Tensor:
        parts = [] if term.streams is None else [linalg.gram(double(self._sent(term)))]
        for root, power in term.noises:  # which come only beside streams
            white = tf.eye(parts[0].shape[-1], dtype=tf.complex128)
            parts.append(_times(white if root is None else linalg.outer(double(root)), power, 2))
        return total([*parts, term.distortion and term.distortion.matrix()])

    def outgoing(self) -> tuple[tf.Tensor, tf.Tensor]:
        """The streams [..., streams, n] behind the matrices, and the power [...] of all else."""
        streams, others = [], []
        for term in self.terms:
            if term.streams is not None:
                sent, matrix = self._sent(term), term.matrix
                streams.append(sent if matrix is None else linalg.matmul(sent, matrix, False, True))
            for root, power in term.noises:
                others.append(
                    _times(double(linalg.squared_norm(_product(term.matrix, root))), power)
                )
            if term.distortion is not None and term.matrix is not None:
                others.append(linalg.inner(term.matrix @ term.distortion.matrix(), term.matrix))
            elif term.distortion is not None:
                others.append(term.distortion.trace())
        return total(streams), total(others)

    def power(self) -> tf.Tensor:
        """The sum over all branches, [...], in double precision."""
        streams, others = self.outgoing()
        return total([double(linalg.squared_norm(streams)), others])

    def arrival(self, size: int, filters: tf.Tensor | None = None) -> Arrival:
        """At receivers of ``size`` branches each, and behind their ``filters`` if they have any."""
        paths, noises, distortions = [], [], []
        for term in self.terms:
            rows = split_rows(term.matrix, size)
            rows = rows if filters is None else tf.cast(filters, rows.dtype) @ rows
            merged, count = merge_rows(rows), rows.shape[-2]
            if term.streams is not None:
                paths.append(linalg.matmul(merged, self._sent(term), adjoint_b=True))
            for root, power in term.noises:
                # In double precision, or its weak modes would be lost.
                behind = double(rows if root is None else split_rows(_product(merged, root), count))
                noises.append(_times(linalg.outer(behind), power, 3))
            if term.distortion is not None:
                left = split_rows(merged @ term.distortion.matrix(), count)
                distortions.append(tf.matmul(left, rows, adjoint_b=True))
        return Arrival(split_rows(total(paths), count), total(noises), total(distortions))

    def _sent(self, term: Term) -> tf.Tensor:
        """A term's streams from white symbols."""
        return term.streams if self.drive is None else beams(term.streams, self.drive)


def beams(channel: tf.Tensor, precoders: tf.Tensor) -> tf.Tensor:
    """Apply the users' precoders to a channel. Each stream gets a row: [..., 2K·M_D, n]."""
    by_user = split_rows(channel, precoders.shape[-2])
    return merge_rows(tf.matmul(tf.cast(precoders, channel.dtype), by_user, adjoint_a=True))


def congruent(matrix: tf.Tensor | None, cov: tf.Tensor) -> tf.Tensor:
    """matrix·cov·matrixᴴ in double precision; None stands for I."""
    return (
        cov if matrix is None else tf.matmul(double(matrix) @ cov, double(matrix), adjoint_b=True)
    )


def covariance(rows: tf.Tensor) -> tf.Tensor:
    """rows·rowsᴴ as complex128, loaded so that rounding cannot have made it indefinite."""
    product = double(linalg.outer(rows))
    return linalg.add_diagonal(product, linalg.rounding(rows, 4) * linalg.diagonal(product))


def total(parts: Iterable[tf.Tensor | None]) -> tf.Tensor | None:
    """The sum of those that are not None, or None if there are none."""
    given = [x for x in parts if x is not None]
    return functools.reduce(tf.add, given) if given else None


def _product(a: tf.Tensor | None, b: tf.Tensor | None) -> tf.Tensor | None:
    return b if a is None else a if b is None else linalg.matmul(a, b)


def _times(x: tf.Tensor, power: tf.Tensor | None, num_axes: int = 0) -> tf.Tensor:
    return x if power is None else scale(x, power[(..., *[None] * num_axes)] if num_axes else power)
