"""How large a chunk may be, and how large a study."""

from ...names import OBJECTIVES
from ...schemes import TABLE, has_no_relay
from ...settings import (
    BOUND,
    Point,
    has_imperfect_csi,
    is_baseline,
    seeks_energy,
    sends_bits,
    uses_h,
)

_MAX_POINTS = 100_000
_MAX_CHUNKS = 1_000_000
_MAX_BYTES = 8e9  # of one draw, and of one chunk
_CHUNK_BYTES = 1.3e9
_GPU_CHUNKS = 8  # in one batch, which is halved if it does not fit
_OWN_MATRICES = 8  # of N_R × N_R, alive at once if a user's relay gives its own W


def check_points(count: int) -> None:
    if count > _MAX_POINTS:
        raise ValueError(
            f"The sweep has {count:,} points, and the limit is {_MAX_POINTS:,}: give fewer values."
        )


def check_chunks(count: int, num_channels: int) -> None:
    if count > _MAX_CHUNKS:
        raise ValueError(
            f"num_channels={num_channels} makes {count:,} chunks over all points, and the limit is "
            f"{_MAX_CHUNKS:,}: use fewer channels or points."
        )


def is_random(point: Point) -> bool:
    """Whether a point draws bits, noise or CSI errors, beside its channels."""
    return sends_bits(point) or has_imperfect_csi(point)


def has_own_relay(point: Point) -> bool:
    return point["scheme"] not in TABLE and not has_no_relay(point["scheme"])


def needs_whole_chunks(point: Point) -> bool:
    """Whether its values may depend on random numbers that are drawn for a chunk at once."""
    return is_random(point) or has_own_relay(point)


def has_search(point: Point) -> bool:
    """Whether a built-in scheme finds its design step by step."""
    is_refined = point["beamformer"] == "refined"
    searches = is_refined or _searches_the_design(point)
    return has_no_relay(point["scheme"]) or (searches and point["scheme"] in TABLE)


def _searches_the_design(point: Point) -> bool:
    return point["num_steps"] is not None or point["power_control"] in OBJECTIVES


def has_slow_channels(point: Point) -> bool:
    """Whether its channels come from a model with rays."""
    return point["channel_model"] not in ("rayleigh", "file") and uses_h(point)


def draws_per_seed(p: Point) -> int:
    """How many channels one seed draws. This fixes which they are, so it must stay as it is."""
    entries = 2 * p["num_relay_ant"] * p["num_pairs"] * p["num_user_ant"]
    if p["channel_model"] == "rayleigh":
        return _round_down(min(250, 2**22 // entries))
    return _round_down(min(50, 2**26 // (entries * (1000 + 12 * p["num_subcarriers"]))))


def _round_down(count: int) -> int:
    """Round down to a divisor of 1000, so that usual numbers of draws fill their last chunk."""
    return max(size for size in (1, 2, 5, 10, 25, 50, 125, 250, 500, 1000) if size <= max(count, 1))


def chunk_size(point: Point) -> int:
    """The draws in one chunk. If a point :func:`needs_whole_chunks`, it fixes its numbers."""
    needed, shared = _bytes_per_draw(point), _bytes_per_batch(point)
    per_pair = 32_000 if has_slow_channels(point) else 0  # the rays between two antennas
    rays = per_pair * point["num_relay_ant"] * point["num_pairs"] * point["num_user_ant"]
    if (most := needed + shared + rays) > _MAX_BYTES:
        names = "num_relay_ant", "num_pairs", "num_user_ant", "num_subcarriers", "num_symbols"
        sizes = ", ".join(f"{name}={point[name]}" for name in names if name in point)
        raise ValueError(
            f"One channel draw at {sizes} needs about {most // 10**9:,} GB, and the limit is "
            f"{_MAX_BYTES / 1e9:g} GB: make one of them smaller."
        )
    usual = _usual_chunk_size(point)
    fits = usual * needed + shared <= _MAX_BYTES
    return usual if fits else _round_down(int(_CHUNK_BYTES // needed))


def _usual_chunk_size(point: Point) -> int:
    """The draws in a chunk if memory allows. Stored studies depend on this number."""
    needed = _bytes_at_relay(point)
    if has_own_relay(point):
        needed += 16 * _OWN_MATRICES * point["num_subcarriers"] * point["num_relay_ant"] ** 2
    if needs_whole_chunks(point):
        return _round_down(min(250, int(_CHUNK_BYTES // needed)))
    # Without a search or a band, most of these numbers are single precision, and short-lived.
    light = not _searches_the_design(point) and point["num_subcarriers"] == 1
    return _round_down(int(_CHUNK_BYTES * (3 if light else 1) // needed))


def most_levels(point: Point, num_draws: int) -> int:
    """How many powers one task takes. They share the large stages, unless there is a search.

    A point that draws noise is slow at each power, and a user's own code may count on the batch
    axes that the docs name, so those get one power at a time. So does a point whose design needs
    more than its SNRs.
    """
    is_full_duplex = point["duplex"] == "full" and point["scheme"] != BOUND
    if needs_whole_chunks(point) or is_full_duplex or seeks_energy(point) or is_baseline(point):
        return 1
    room = min(1000, int(_CHUNK_BYTES // _bytes_per_draw(point)))
    return max(1, room * (1 if _searches_the_design(point) else 10) // num_draws)


def most_chunks_on_gpu(point: Point) -> int:
    """How many chunks a GPU takes at once. A user's relay may draw numbers in its own way."""
    return 1 if has_own_relay(point) else _GPU_CHUNKS


def seconds_per_draw(point: Point) -> float:
    """Guess a draw's time on one core. This only decides how many workers are started."""
    searches = _searches_the_design(point) or point["scheme"] == BOUND
    seconds = _bytes_per_draw(point) * 1e-9 * (20 if searches else 1)
    rays = point["num_relay_ant"] * point["num_pairs"] * point["num_user_ant"]
    return float(seconds + (5e-5 * rays if has_slow_channels(point) else 0))


def _bytes_per_draw(p: Point) -> int:
    """Estimate a draw's memory, from the complex128 numbers that are alive at once."""
    # Antennas behind beams add copies of the channel, and N_U × N_U matrices for each user.
    behind_beams = max(_num_user_antennas(p) - _digital_width(p), 0)
    count = p["num_subcarriers"] * behind_beams * (8 * p["num_relay_ant"] + 6 * p["num_user_ant"])
    return _bytes_at_relay(p) + 16 * count


def _bytes_per_batch(p: Point) -> int:
    """Estimate the memory that all draws share: the pilots' matrices, beyond the relay's."""
    width = _num_user_antennas(p)
    return 16 * 3 * (p["pilot_repetitions"] or 0) * width * max(width - p["num_relay_ant"], 0)


def _num_user_antennas(p: Point) -> int:
    return int(2 * p["num_pairs"] * p["num_user_ant"])


def _digital_width(p: Point) -> int:
    """The size of the relay's digital stages. With a selection they have all users' columns."""
    chains: int = p["num_rf_chains"] or _num_user_antennas(p)
    if p["stream_selection"]:
        return max(chains, _num_user_antennas(p))
    return min(chains, p["num_relay_ant"]) if p["user_beams"] else chains


def _bytes_at_relay(p: Point) -> int:
    """The part of a draw's memory that the relay's design and the signals take."""
    n, band = p["num_relay_ant"], p["num_subcarriers"]
    width, chains = _num_user_antennas(p), _digital_width(p)
    if is_baseline(p):  # two slots, three starts, and the memory of L-BFGS
        elements = n * uses_h(p)
        correlation = 6 * n**2 * bool(p["antenna_correlation"])
        return int(
            16 * (band * (20 * elements * width + 100 * width**2) + 150 * elements + correlation)
        )
    count = band * (12 * n * chains + 30 * chains**2)
    if band > 1 or p["pilot_repetitions"] or p["antenna_correlation"]:
        count += 6 * n**2 + 4 * band * n * width * (p["pilot_repetitions"] or 0)
    if p["adc_bits"] or p["backoff_db"] is not None or p["relay_evm"]:
        count += 15 * band * n**2 + n * 2 ** (p["adc_bits"] or 0) * 10
    if p["loop_gain_db"] is not None:
        count += band * (4 * n**2 + 20 * chains**2)
    if sends_bits(p):
        bits = p["num_bits_per_symbol"]
        count += p["num_symbols"] * (
            5 * n + width * (2**bits * (1 + bits) + (20 * bits if p["coderate"] else 0))
        )
    return 16 * count
