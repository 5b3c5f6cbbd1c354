"""From a sweep's finished points to the rows of results.csv."""

from collections.abc import Callable

from ..results.columns import result_columns, with_energy
from ..results.table import Row
from ..settings import Point
from .progress import PointProgress


class Report:
    """What a sweep's table shows beside each point's settings."""

    def __init__(
        self, points: list[Point], outage_rate: float | None, baseline: str | None
    ) -> None:
        self._outage_rate = outage_rate
        self._columns = result_columns(points, outage_rate is not None)

    def rows(self, states: list[PointProgress], origin: Callable[[Point], Row]) -> list[Row]:
        """``origin`` gives the columns that say where a point's draws came from."""
        return [
            {
                **state.point,
                **origin(state.point),
                "num_channels": None,
                **dict.fromkeys(self._columns),
                **({} if self._outage_rate is None else {"outage_rate": self._outage_rate}),
                **with_energy(state.point, state.result or {}),
            }
            for state in states
        ]
