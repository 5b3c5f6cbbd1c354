"""One-way amplify-and-forward: the even users send and the relay forwards, then the odd ones."""

from typing import Any

from ..compat.protocols import FormerTwoWayRelay
from ..designs.amplifying import Design
from ..designs.slots import ONE_WAY, participants_of
from ..kernels import amplification, linalg, precoding
from ..kernels.blocks import merge_rows, split_rows
from ..kernels.elementwise import rsqrt, scale_matrices
from ..layers.stage import serializable
from .amplifying import AmplifyingRelay
from .task import DesignTask, against_interference


@serializable
class OneWayRelay(FormerTwoWayRelay, AmplifyingRelay, built_in=True):
    r"""A baseline that amplifies one direction at a time, and so takes four slots in place of two.

    The even users send and the relay forwards to the odd ones; then they change places. No user
    hears an echo. The hardware and each slot's power limits are those of :class:`TwoWayRelay`.
    For each direction, block diagonalization separates the K senders with B_up, and the K
    receivers with B_down:

    .. math::
        W = \alpha \, F_r^T B_\mathrm{down}^T \, \mathrm{blkdiag}(T_1, \ldots, T_K) \,
        B_\mathrm{up} F_r.

    T_m sends each mode of pair m's sender on the matching mode of its partner, and gives all pairs
    an equal share of the relay's power. ``design.turns()`` gives the two directions as ordinary
    designs. SE has the factor ¼ in place of ½.

    Arguments, input and output are those of :class:`AmplifyingRelay`.
    """

    slots = ONE_WAY

    def __init__(self, num_user_ant: int, num_streams: int | None = None, **kwargs: Any) -> None:
        super().__init__(num_user_ant, num_streams, **kwargs)

    def make_design(self, task: DesignTask) -> Design:
        band, n = task.band, task.num_user_ant
        white = linalg.invert(precoding.noise_factor(band.middles(task.f_r)))
        if task.interference.at_relay is not None:
            white = against_interference(task, white)
        users = split_rows(linalg.adjoint(white @ task.h_e), n)
        sides = [linalg.adjoint(merge_rows(users[..., side::2, :, :])) for side in (0, 1)]
        b = [precoding.block_diagonalize(h_e, n) for h_e in sides]
        g = [precoding.pair_channels(*x) for x in zip(b, sides, strict=True)]
        b = [split_rows(merge_rows(rows) @ white, n) for rows in b]

        cores = []
        for up, ((sends,), _) in enumerate(participants_of(self.slots, users.shape[-3])):
            levels = task.conditions.while_sending(sends)
            levels, down = levels.with_error_as_noise().over_subcarriers(band.middles), 1 - up
            heard = levels.p_user[..., up::2] / n * linalg.squared_norm(g[up])
            gain = rsqrt(heard + n * levels.no_relay[..., None])
            t = scale_matrices(amplification.one_way(g[up], g[down], band.smooth), gain)
            cores.append(linalg.transpose(merge_rows(b[down])) @ merge_rows(t @ b[up]))
        return self.finish(task, cores)
