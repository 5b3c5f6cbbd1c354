"""The chunks of one group of points, merged in order whatever order they finish in."""

from ..results.statistics import Tally, merge


class GroupProgress:
    """Only the shortest run of chunks from the first that reaches the target counts.

    So chunks that workers computed ahead change nothing.
    """

    def __init__(
        self, num_points: int, num_channels: int, chunk_size: int, target_errors: int | None
    ) -> None:
        self.num_channels, self.chunk_size = num_channels, chunk_size
        self.num_chunks = -(-num_channels // chunk_size)
        self.tallies: list[Tally] = [{} for _ in range(num_points)]
        self._target_errors, self.num_merged = target_errors, 0
        self._early: dict[int, list[Tally]] = {}

    def span(self, chunk: int) -> tuple[int, int]:
        """The first draw of a chunk, and the one after its last."""
        return chunk * self.chunk_size, min((chunk + 1) * self.chunk_size, self.num_channels)

    @property
    def finished(self) -> bool:
        errors = self.tallies[0].get("bit_errors")
        enough = errors and self._target_errors and errors.total >= self._target_errors
        return bool(enough) or self.num_merged == self.num_chunks

    @property
    def settled(self) -> int:
        """The draws, over all points, that need no more work."""
        draws = self.num_channels if self.finished else self.num_merged * self.chunk_size
        return draws * len(self.tallies)

    def add(self, chunk: int, tallies: list[Tally]) -> int:
        """Take a chunk in, and say by how much ``settled`` grew."""
        before = self.settled
        self._early[chunk] = tallies
        while self.num_merged in self._early and not self.finished:
            new = self._early.pop(self.num_merged)
            self.tallies = [merge(*pair) for pair in zip(self.tallies, new, strict=True)]
            self.num_merged += 1
        return self.settled - before
