"""How large a chunk may be, and how large a study."""

from ..settings import Point

_MAX_POINTS = 100_000
_MAX_CHUNKS = 1_000_000
_MAX_DRAW_BYTES = 8e9
_CHUNK_BYTES = 1.3e9
_MAX_CHUNK_SIZE = {"se": 1000, "ber": 250}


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


def chunk_size(kind: str, point: Point) -> int:
    """The channel draws that fit in one chunk."""
    needed = _bytes_per_draw(point)
    if needed > _MAX_DRAW_BYTES:
        names = "num_relay_ant", "num_pairs", "num_user_ant", "num_subcarriers", "num_symbols"
        sizes = ", ".join(f"{name}={point[name]}" for name in names if name in point)
        raise ValueError(
            f"One channel draw at {sizes} needs about {needed // 10**9:,} GB, and the limit is "
            f"{_MAX_DRAW_BYTES / 1e9:g} GB: make one of them smaller."
        )
    return max(1, min(_MAX_CHUNK_SIZE[kind], int(_CHUNK_BYTES // needed)))


def _bytes_per_draw(p: Point) -> int:
    """A rough count of the complex128 numbers that are alive at once, times 16."""
    n, band = p["num_relay_ant"], p["num_subcarriers"]
    width = 2 * p["num_pairs"] * p["num_user_ant"]
    chains = p["num_rf_chains"] or width
    count = band * (12 * n * chains + 30 * chains**2)
    if band > 1 or p["pilot_repetitions"] or p["antenna_correlation"]:
        count += 6 * n**2 + 4 * band * n * width * (p["pilot_repetitions"] or 0)
    if p["channel_model"] not in ("rayleigh", "file"):
        count += 1000 * n * width  # Sionna forms every ray of every cluster
    if "num_symbols" in p:
        bits = p["num_bits_per_symbol"]
        count += p["num_symbols"] * (
            5 * n + width * (2**bits * (1 + bits) + (20 * bits if p["coderate"] else 0))
        )
    return 16 * count
