"""The base class of all relays."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic

import keras
import tensorflow as tf

from .. import checks
from ..arguments.inputs import TensorLike, as_matrices, check_tall, count_pairs
from ..compat import overrides
from ..designs.band import Band
from ..designs.base import BaseDesign
from ..designs.conditions import Conditions, read_conditions
from ..designs.evm import evm_front_end
from ..designs.front_end import FrontEnd, HardwareBlock, Predictable
from ..designs.interference import Interference
from ..designs.reading import AnyDesign, align_with_design, read_design
from ..designs.slots import Downlink, Slots
from ..kernels.runtime import no_autograph
from ..layers.quantizer import Quantizer
from ..layers.subspace import SubspaceBeamformer
from ..layers.user_beams import UserBeams
from ..names import DUPLEX_MODES
from ..power_model import PowerModel
from ..schemes import SELECTIONS
from .air import Air, product
from .building import STAGE_SETTINGS, relay_class, scheme_arguments, spell_out_arguments
from .calling import Layer, check_stage
from .designing import design_relay, stages_of
from .duplex import check_full_duplex
from .hardware import hardware_of
from .own_code import check_takes, own_steps
from .power_control import PowerControl, check_power_control, power_search_of
from .saving import SavedWithStages
from .task import DesignTask


class Relay(SavedWithStages, ABC, Generic[AnyDesign]):
    r"""The base class of all relays: K pairs of users exchange messages through N_R antennas.

    In an :class:`Uplink` slot the users send their symbols s_k, and the relay's RF chains get r.
    In a :class:`Downlink` slot the chains send z, and user k hears y_k:

    .. math::
        x_k = \sqrt{p_k / N_U} \; D_k s_k, \qquad r = F_r \Big(\sum_k H_k x_k + n_R\Big), \qquad
        y_k = H_k^T F_r^T z + n_k.

    For a built-in relay, call :meth:`from_scheme`. For a protocol of your own, write a subclass
    that says how z follows from r. It defines:

    1. ``slots``, a class attribute: who sends in each time slot, and what each downlink carries.
       SE and goodput are divided by the number of slots. A power limit holds in each slot.
    2. :meth:`make_design`, from a :class:`DesignTask` to the matrices of the relay and the users.
    3. :meth:`hop`, from symbols to a decoder's output. :class:`AmplifyingRelay` has it for every
       protocol whose downlinks carry signals, so derive such a protocol from that class.

    The analog stage, the front end, bands, saving, all metrics, both links and sweeps
    then work without more code. If the subclass has arguments of its own, list their names in
    ``SAVED_SETTINGS`` so that they are saved. ``examples/own_protocol.py`` is a whole protocol.

    Args:
        num_user_ant: The number of antennas of each user, N_U. K and N_R follow from the channel.
        num_streams: The number of streams of each user, M_D; N_U by default.
        beamformer: The analog stage, a layer from H to F_r; :class:`SubspaceBeamformer` by default.
        user_beams: "eigen", "phases" or "dft" for a :class:`UserBeams` of that kind, or a layer
            like it. The relay then needs 2·K·L antennas and RF chains in place of 2·K·N_U.
        num_user_beams: The number of beams of each user, L; ``num_streams`` by default.
        stream_selection: "greedy" to pick, on each draw, the pairs and streams that the RF chains
            serve. The others are off, and K may exceed what the chains can carry.
        selection_weights: The 2K weights, by receiving user, in what the selection tries to
            maximize. That is the objective of the relay's search, or else the sum SE. By default
            they are the search's weights, or all 1.
        power_control: How much of its limit ``p_user`` each user sends; all of it by default.
            "sum", "proportional" or "max-min" searches the users' powers and the relay's gain for
            each pair, and so does a :class:`RelayOptimizer`, with its steps and objective.
            "inversion" lets all users arrive at the relay equally strong. A layer maps H to each
            user's share, [..., 2K] between 0 and 1.
        duplex: "half", the default, or "full" for a relay that sends while it listens, one symbol
            late. Each downlink slot then shares its time with the uplink slot before it, and
            :meth:`design` takes the channels ``h_loop`` and ``h_users``.
        front_end: A :class:`FrontEnd`, with blocks of imperfect hardware at the users and at the
            relay. All hardware is ideal by default.
        relay_evm, user_evm: The EVM of the relay's RF chains and of the users' antennas, as a
            ratio. Each adds a :class:`Distortion` to the front end, where they send and receive.
        adc_bits: The converters' resolution in bits. It is short for ``adc=Quantizer(adc_bits)``.
        adc, power_amplifier: Short for a last block in the front end's ``rx_chains`` and in its
            ``tx_antennas``, such as :class:`Quantizer` and :class:`SoftLimiter`.
        precision: "single" or "double"; Sionna's ``config.precision`` by default. It holds for
            the built-in stages of this relay too.
        kwargs: Keras's own arguments of a layer, such as ``name``.
    """

    SAVED_PARTS: tuple[str, ...] = ("beamformer", "user_beams", "adc", "power_amplifier")
    SAVED_SETTINGS: tuple[str, ...] = (
        "num_user_ant",
        "num_streams",
        "num_user_beams",
        "stream_selection",
        "selection_weights",
    )
    _built_in = False
    # These become attributes of the instance only if they are given.
    front_end: FrontEnd = FrontEnd()
    power_control: PowerControl | None = None
    duplex: str = "half"
    _was_given_power_control = _was_given_duplex = False

    def __init_subclass__(cls, built_in: bool = False, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        cls._built_in = built_in
        if cls.__module__.startswith(f"{__package__}."):
            spell_out_arguments(cls, cls.__bases__[-1])

    def __init__(
        self,
        num_user_ant: int,
        num_streams: int | None = None,
        *,
        beamformer: Layer | None = None,
        user_beams: str | Layer | None = None,
        num_user_beams: int | None = None,
        stream_selection: str | None = None,
        selection_weights: Sequence[float] | None = None,
        power_control: PowerControl | None = None,
        duplex: str = "half",
        front_end: FrontEnd | None = None,
        relay_evm: float | None = None,
        user_evm: float | None = None,
        adc_bits: int | None = None,
        adc: HardwareBlock | None = None,
        power_amplifier: HardwareBlock | None = None,
        precision: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(precision=precision, **kwargs)
        self.num_user_ant = checks.integer("num_user_ant", num_user_ant)
        if num_user_beams is None and isinstance(user_beams, UserBeams):
            num_user_beams = user_beams.num_beams
        self.num_streams, self.num_user_beams = checks.streams_and_beams(
            num_streams, num_user_beams, self.num_user_ant, user_beams is not None
        )
        if isinstance(user_beams, str):
            user_beams = UserBeams(self.num_ports, user_beams, precision=self.precision)
        elif user_beams is not None:
            check_stage("user_beams", user_beams)
        self.user_beams: Layer | None = user_beams
        self.stream_selection = checks.choice(
            "stream_selection", stream_selection, (None, *SELECTIONS)
        )
        self.selection_weights = None
        if selection_weights is not None:
            if stream_selection is None:
                raise ValueError(
                    'selection_weights are for a choice of streams: give stream_selection="greedy".'
                )
            self.selection_weights = checks.weights(selection_weights)
        if power_control is not None:
            self.power_control = check_power_control(power_control)
            self._was_given_power_control = True
        if checks.choice("duplex", duplex, DUPLEX_MODES) == "full":
            self._was_given_duplex = True
            self.duplex = duplex
        if adc_bits is not None and adc is not None:
            raise ValueError(f"adc_bits={adc_bits} and adc both set the converters: give one.")
        self.beamformer = beamformer or self.default_beamformer()
        self.adc = adc if adc_bits is None else Quantizer(adc_bits)
        self.power_amplifier = power_amplifier
        check_stage("beamformer", self.beamformer)
        checks.instance("front_end", front_end, FrontEnd, optional=True)
        blocks = (front_end or FrontEnd()).then(evm_front_end(relay_evm, user_evm))
        if blocks:
            self.front_end = blocks
        shorthands = {"adc": self.adc, "power_amplifier": power_amplifier}
        named = [(f"block in {place}", x) for place, x in blocks.blocks()]
        for role, block in [*named, *shorthands.items()]:
            if block is not None:
                _check_block(role, block)

    def __setattr__(self, name: str, value: object) -> None:
        if name in STAGE_SETTINGS and self._built_in:  # a subclass may use these names as it likes
            raise ValueError(
                f"{name}={value!r} is a setting of one of the relay's stages: set it there, or "
                "pass it to TwoWayRelay.from_scheme."
            )
        is_duplex = name == "duplex" and (self._built_in or self._was_given_duplex)
        if is_duplex and checks.choice(name, value, DUPLEX_MODES) == "full":
            check_full_duplex(self)
        if name == "front_end" and self._built_in:
            checks.instance(name, value, FrontEnd)
        if name == "front_end" and isinstance(value, FrontEnd):  # Keras looks for layers in lists
            layers = [x for _, x in value.blocks() if isinstance(x, keras.layers.Layer)]
            super().__setattr__("_front_end_layers", layers)
        super().__setattr__(name, value)

    @classmethod
    def from_scheme(
        cls,
        scheme: str,
        num_user_ant: int,
        *,
        num_rf_chains: int | None = None,
        phase_bits: int | None = None,
        beta: float | None = None,
        backoff_db: float | None = None,
        num_steps: int | None = None,
        objective: str | None = None,
        weights: Sequence[float] | None = None,
        power_model: PowerModel | None = None,
        **kwargs: Any,
    ) -> Any:
        """Build the relay of a named scheme.

        Args:
            scheme: One of :data:`SCHEMES`, such as "hpr" for the published design.
            num_user_ant: The number of antennas of each user, N_U.
            num_rf_chains, phase_bits: For the analog stage, as in :class:`EGCBeamformer`.
                ``phase_bits`` holds for ``user_beams="phases"`` too.
            beta: For :class:`ANOMAXAmplifier`.
            backoff_db: Gives the relay a :class:`SoftLimiter` with this back-off.
            num_steps, objective, weights, power_model: For :class:`RelayOptimizer`. The last two
                hold for ``power_control`` too, and ``weights`` for ``stream_selection``. Any of the
                settings so far is refused if no stage of the scheme uses it.
            kwargs: Any argument of the relay's class, such as ``num_streams``, which replaces the
                scheme's choice. ``beamformer`` may also be "egc", "subspace", "subarray",
                "refined", or "full" for an RF chain on each antenna.

        Returns:
            A :class:`OneWayRelay` for "one-way", a :class:`DecodeForwardRelay` for "df", and
            otherwise a :class:`TwoWayRelay`. On a subclass of these it gives that subclass.
        """
        settings: dict[str, Any] = {"num_rf_chains": num_rf_chains, "phase_bits": phase_bits}
        settings |= {"beta": beta, "backoff_db": backoff_db, "num_steps": num_steps}
        settings |= {"objective": objective, "weights": weights, "power_model": power_model}
        given = {name: value for name, value in settings.items() if value is not None}
        arguments = scheme_arguments(scheme, num_user_ant, {**given, **kwargs})
        return relay_class(scheme, cls)(num_user_ant, **arguments)

    # What a protocol writes

    @property
    @abstractmethod
    def slots(self) -> Slots:
        """The protocol's equally long time slots, a tuple of ``Uplink`` and ``Downlink``."""

    @abstractmethod
    def make_design(self, task: DesignTask) -> AnyDesign:
        """Compute the protocol's matrices. A subclass defines it, and :meth:`design` calls it.

        Take all hardware as ideal, since the relay allows for its front end afterwards.

        Args:
            task: A :class:`DesignTask` with the channel, F_r, and the power limits to keep.

        Returns:
            The design, with the batch axes of ``task.h``.
        """

    @abstractmethod
    def hop(
        self, index: int, s: tf.Tensor, air: Air, design: AnyDesign
    ) -> tuple[tf.Tensor, tf.Tensor]:
        """Send symbols over one hop, which ends wherever a message is decoded. The links call it.

        Args:
            index: The hop's number, from 0. A relay that amplifies has one hop, from user to user.
                One that decodes has two.
            s: [..., 2K, M_D, num_symbols], complex. The symbols by sending user.
            air: The true channels with their noise. ``air.to_relay(x, design)`` runs an uplink
                slot from the users' antennas to the RF chains, and ``air.to_users(z, design)`` a
                downlink slot back.
            design: From :meth:`design`.

        Returns:
            The decoders' outputs, and the symbols that they should recover. Both are
            [..., 2K, M_D, num_symbols], by the user that a message is meant for.
        """

    # What a protocol may tell

    def default_beamformer(self) -> Layer:
        """The analog stage of a relay that is given no ``beamformer``."""
        return SubspaceBeamformer(precision=self.precision)

    @property
    def reads_levels(self) -> bool:
        """Whether anything but the last step of a design depends on the powers and the noise."""
        return True

    @property
    def error_floor(self) -> str | None:
        """Why a fixed modulation may meet streams with no power, and the fix; or None."""
        return self.selection_floor

    # What follows

    @property
    def is_hybrid(self) -> bool:
        """Whether the relay has phase shifters, rather than one RF chain per antenna."""
        return bool(getattr(self.beamformer, "is_analog", True))

    @property
    def num_ports(self) -> int:
        """What a user has for the protocol to use: L beams, or else N_U antennas."""
        return self.num_user_beams or self.num_user_ant

    @property
    def has_analog_users(self) -> bool:
        """Whether phase shifters form the users' beams, so that each has L RF chains."""
        return self.user_beams is not None and bool(getattr(self.user_beams, "is_analog", True))

    @property
    def power_control_in_use(self) -> PowerControl | None:
        """The ``power_control``, unless a subclass has an attribute of its own by that name."""
        return self.power_control if self._built_in or self._was_given_power_control else None

    @property
    def is_full_duplex(self) -> bool:
        """Whether it sends while it listens. A subclass's own ``duplex`` does not count."""
        return (self._built_in or self._was_given_duplex) and self.duplex == "full"

    @property
    def selection_floor(self) -> str | None:
        """Why the relay may leave whole users without power, and the fix; or None."""
        search = power_search_of(self.power_control_in_use)
        if search is not None and search.objective == "sum":
            return checks.POWER_CONTROL_FLOOR
        return None if self.stream_selection is None else checks.SELECTION_FLOOR

    def count_rf_chains(self, num_relay_ant: int, num_pairs: int) -> int:
        """M_R, or N_R for a full-RF relay. This also checks that the relay is large enough."""
        given = getattr(self.beamformer, "num_rf_chains", None)
        selects = self.stream_selection is not None
        chains = checks.relay_size(num_relay_ant, num_pairs, self.num_ports, given, selects)
        return chains if self.is_hybrid else num_relay_ant

    @property
    def decodes(self) -> bool:
        """Whether the relay forwards bits, and not signals."""
        return any(isinstance(slot, Downlink) and slot.carries == "xor" for slot in self.slots)

    @property
    def has_own_steps(self) -> bool:
        """Whether a subclass has replaced one of the steps that signals take."""
        return bool(own_steps(self))

    @property
    def is_predictable(self) -> bool:
        """Whether a design tells all that happens to a signal: no step or block is unknown."""
        return not (self.has_own_steps or hardware_of(self).without_formula())

    @no_autograph
    def design(
        self,
        h: TensorLike,
        p_user: TensorLike,
        p_relay: TensorLike,
        no_relay: TensorLike = 1.0,
        no_user: TensorLike | None = None,
        *,
        err_var: TensorLike | None = None,
        weights: TensorLike | None = None,
        scheduled: TensorLike | None = None,
        interference: Interference | None = None,
        h_loop: TensorLike | None = None,
        h_users: TensorLike | None = None,
        training: bool | None = None,
    ) -> AnyDesign:
        """Design the relay and the users' filters for each channel of a batch.

        Powers and noise levels are linear, in any one unit: watts, or multiples of the noise power.

        Args:
            h: [..., N_R, 2·K·N_U], complex. The channel from the users to the relay, or its
                estimate. User k has the N_U columns from k·N_U on.
            p_user: Each user's power p_k, summed over its antennas: a scalar, [2K] or [..., 2K].
            p_relay: The relay's power P_R, summed over its antennas: a scalar or [...].
            no_relay: The noise power at each relay antenna: a scalar or [...]. Given alone, it
                sets ``no_user`` too.
            no_user: The noise power at each user antenna, shaped like ``p_user``; ``no_relay`` by
                default.
            err_var: The variance of the error in each entry of ``h``, shaped like ``p_user``. The
                relay's gain, the filters and ``no_eff`` then allow for a white error of that size.
                By default ``h`` is taken as exact.
            weights: The users' weights for the ``optimizer``, ``power_control`` and
                ``stream_selection``, by receiving user and shaped like ``p_user``. They replace the
                relay's in this call.
            scheduled: [K] or [..., K], True for the pairs that are served; all by default. The
                others are silent, and the relay spends neither power nor nulls on them.
            interference: The :class:`Interference` from outside sources. The design allows for it
                and carries it, so the metrics and the signal steps follow.
            h_loop: In full duplex, what cancellation leaves of the channel from the relay's sending
                antennas to its receiving ones, [..., N_R, N_R]. The design knows only its mean
                gain, but the relay's gain meets its power on it.
            h_users: Likewise, the channel from all users to all users, [..., 2·K·N_U, 2·K·N_U],
                with their own loops as the diagonal blocks. The design carries both channels.
            training: Keras's flag, which is passed on to the stages.

        Returns:
            A :class:`Design` with the batch axes of ``h``, or its counterpart for a
            :class:`DecodeForwardRelay`.
        """
        others = interference, h_loop, h_users
        h, given = self._read_inputs(h, p_user, p_relay, no_relay, no_user, err_var, *others)
        stages = stages_of(self, h, given, self._pending_band(h), training, weights)
        with overrides.designing_for(None):  # a stage may use a relay of its own
            return design_relay(self, h, stages, scheduled)

    @no_autograph
    def design_wideband(
        self,
        h: TensorLike,
        p_user: TensorLike,
        p_relay: TensorLike,
        no_relay: TensorLike = 1.0,
        no_user: TensorLike | None = None,
        *,
        err_var: TensorLike | None = None,
        weights: TensorLike | None = None,
        scheduled: TensorLike | None = None,
        interference: Interference | None = None,
        h_loop: TensorLike | None = None,
        h_users: TensorLike | None = None,
        group_size: int = 1,
        smooth: bool = False,
        training: bool | None = None,
    ) -> AnyDesign:
        """Design for a band: one analog matrix for all of it, and digital stages by subcarrier.

        Phase shifters cannot vary with frequency. :meth:`design` would take the subcarriers for
        independent draws and give each its own F_r, which no hybrid relay can realize.

        Args:
            h: [..., num_subcarriers, N_R, 2·K·N_U], complex. The channel or its estimate, as from
                :func:`ofdm_to_relay_channel`.
            p_user, p_relay, no_relay, no_user, err_var, weights, training: As for :meth:`design`.
                The powers and noise levels are those on each subcarrier, not the band's total.
            scheduled: [..., num_subcarriers, K], True for the pairs that each subcarrier serves.
                The one analog matrix is for all pairs that are served anywhere.
            interference, h_loop, h_users: As for :meth:`design`, with or without a subcarrier axis.
            group_size: This many neighbouring subcarriers share the B_r and T of their middle
                one. α, D and Q are always by subcarrier.
            smooth: If True, T, D and Q vary smoothly over the band, as a receiver that interpolates
                between pilots needs. It may cost a little SE.

        Returns:
            A design as from :meth:`design`, whose last batch axis holds the subcarriers.
        """
        h = as_matrices("h", h, self.cdtype, "num_subcarriers, N_R, 2·K·N_U")
        band = Band(h.shape[-3], checks.integer("group_size", group_size), bool(smooth))
        if overrides.overrides_design_alone(type(self), Relay):
            options: Any = overrides.optional_arguments(
                err_var=err_var,
                weights=weights,
                scheduled=scheduled,
                interference=interference,
                h_loop=h_loop,
                h_users=h_users,
                training=training,
            )
            check_takes(self, "design", options)
            with overrides.designing_for(band):
                design = self.design(h, p_user, p_relay, no_relay, no_user, **options)
            design = read_design(design.replace(band=band))
        else:
            h, given = self._read_inputs(
                h, p_user, p_relay, no_relay, no_user, err_var, interference, h_loop, h_users
            )
            stages = stages_of(self, h, given, band, training, weights)
            with overrides.designing_for(None):
                design = design_relay(self, h, stages, scheduled)
        return design.smoothed() if smooth else design

    def _read_inputs(self, h: TensorLike, *conditions: Any) -> tuple[tf.Tensor, Conditions]:
        """The arguments of :meth:`design`, checked and as tensors."""
        h = as_matrices("h", h, self.cdtype, "N_R, 2·K·N_U")
        if self.user_beams is None and self.stream_selection is None:
            check_tall("h", h, "N_R")
        self._note_channel_shape(h)
        return h, read_conditions(h, 2 * count_pairs("h", h, self.num_user_ant), *conditions)

    def _pending_band(self, h: tf.Tensor) -> Band:
        """The band of the ``design_wideband`` that has called a user's override of ``design``."""
        return overrides.pending_band(h)

    def precode(self, s: TensorLike, design: BaseDesign) -> tf.Tensor:
        """Form what each user sends, x_k = √(p_k/N_U)·D_k·s_k, the paper's (1).

        Args:
            s: [..., 2K, M_D, num_symbols], complex. Symbols of unit mean power, by sending user.
            design: From :meth:`design`.

        Returns:
            The signals ``x`` on the users' antennas, [..., 2K, N_U, num_symbols].
        """
        design, (s,) = align_with_design(design, s=s)
        return product(design.precoders, s, self.cdtype)

    def multiple_access(self, x: TensorLike, h: TensorLike, design: BaseDesign) -> tf.Tensor:
        """Run an uplink slot, y_R = H·x + n_R, the paper's (2).

        The signals first pass the front end's ``user_tx``.

        Args:
            x: [..., 2K, N_U, num_symbols], complex. The users' signals, from :meth:`precode`.
            h: [..., N_R, 2·K·N_U], complex. The true channel.
            design: From :meth:`design`. Its ``no_relay`` is the power of the noise n_R, and the
                sources of its ``interference`` send too.

        Returns:
            The signals ``y_relay`` on the relay's antennas, [..., N_R, num_symbols].
        """
        design, (x, h) = align_with_design(design, x=x, h=h)
        return Air(self.cdtype, h).multiple_access(x, design)

    def digitize(self, y_relay: TensorLike, design: BaseDesign) -> tf.Tensor:
        """Pass what the relay hears through F_r, and through the blocks before and behind it.

        Args:
            y_relay: [..., N_R, num_symbols], complex. From :meth:`multiple_access`.
            design: From this relay's :meth:`design`.

        Returns:
            The signals on the RF chains, [..., M_R, num_symbols], as complex128.
        """
        design, (y,) = align_with_design(design, y_relay=y_relay)
        if hardware_of(self).within_limits() and not design.hardware:
            raise ValueError(
                "design was made without this relay's adc, power_amplifier or front_end: make it "
                "with this relay's design or design_from_matrix."
            )
        return Air(self.cdtype).digitize(y, design)

    def radiate(self, z: tf.Tensor, design: BaseDesign) -> tf.Tensor:
        """Pass the RF chains' outputs through F_rᵀ, and through the blocks before and behind it.

        Args:
            z: [..., M_R, num_symbols], complex128, with the design's batch axes.
            design: From this relay's :meth:`design`.

        Returns:
            The signals ``x_relay`` that leave the antennas, [..., N_R, num_symbols].
        """
        return Air(self.cdtype).radiate(z, design)

    def broadcast(
        self, x_relay: TensorLike, h: TensorLike, design: BaseDesign, x: TensorLike | None = None
    ) -> tf.Tensor:
        """Run a downlink slot, y_k = H_kᵀ·x_R + n_k, the paper's (4).

        The signals then pass the front end's ``user_rx``.

        Args:
            x_relay: [..., N_R, num_symbols], complex. What the relay sends.
            h: [..., N_R, 2·K·N_U], complex. The true channel in this slot, not transposed.
            design: From :meth:`design`. Its ``no_user`` is the power of the noise n_k, and the
                sources of its ``interference`` send too.
            x: In full duplex, the users' signals from :meth:`precode`, which reach them through the
                design's ``h_users``. By default Gaussian symbols stand in for them.

        Returns:
            The signals ``y`` on the users' antennas, [..., 2K, N_U, num_symbols].
        """
        sent = {} if x is None else {"x": x}
        design, (x_relay, h, *others) = align_with_design(design, x_relay=x_relay, h=h, **sent)
        return Air(self.cdtype, h_down=h).broadcast(x_relay, design, *others)


def _check_block(role: str, block: HardwareBlock) -> None:
    check_stage(role, block)
    if not isinstance(block, Predictable):
        checks.warn(
            f"The {role} has no bussgang method, so the metrics and no_eff leave its distortion "
            "out. Links and sweeps measure SE on simulated symbols instead."
        )
