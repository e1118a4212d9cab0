"""Which of a log's records belong to the time that is judged."""

from __future__ import annotations

import itertools
import math
import pickle
import zlib
from collections.abc import Iterator

from agent.messages import Status
from validation.log.events import Event, Placed, Track
from validation.log.runlog import Reading

BUNDLE = 2_000  # Readings. A spool that is pulled a week late holds millions, so they wait compressed.


class Intake:
    """A pull fills the gaps of a run, but does not lengthen it: readings that it brought from after the run's end wait
    here, in case the collector is started again. `since_s` and `until_s` are a window that the user chose."""

    def __init__(self, since_s: float = -math.inf, until_s: float = math.inf) -> None:
        self.since_s, self.until_s = since_s, until_s
        self.up_before: set[int] = set()  # Nodes that reported before the window.
        self.first_pull_s = math.inf
        self._collected_s = -math.inf
        self._loose: list[tuple[float, int, Reading]] = []
        self._bundles: list[tuple[float, int, bytes]] = []  # The earliest time, the count, and the readings.

    @property
    def waiting(self) -> int:
        return len(self._loose) + sum(size for _, size, _ in self._bundles)

    def takes(self, node: int, time_s: float, reading: Reading) -> bool:
        if time_s < self.since_s:
            self.up_before.add(node)
        if not reading.pulled:
            if time_s > self._collected_s and reading.body != Status("lost"):
                self._collected_s = time_s
        elif max(self._collected_s, self.since_s) < time_s and self.until_s == math.inf:
            self._hold(time_s, node, reading)
            return False
        return self.since_s <= time_s <= self.until_s

    def due(self, surveyed_s: float) -> Iterator[tuple[float, int, Reading]]:
        """The waiting readings that the run has reached. It ends with the last collected reading or the last visit,
        and if nothing was ever collected, no sooner than the first pull."""
        end_s = max(self.first_pull_s if self._collected_s == -math.inf else self._collected_s, surveyed_s)
        loose, bundles, self._loose = self._loose, self._bundles, []
        self._bundles = [bundle for bundle in bundles if bundle[0] > end_s]
        reached = (pickle.loads(zlib.decompress(data)) for first_s, _, data in bundles if first_s <= end_s)
        for held in itertools.chain(loose, itertools.chain.from_iterable(reached)):
            if held[0] <= end_s:
                yield held
            else:
                self._hold(*held)

    def within(self, event: Event, time_s: float) -> Event | None:
        """A visit that does not lie in the window is as if it had not been made."""
        if isinstance(event, Placed) and not self.since_s <= time_s <= self.until_s - (event.stay_s or 0):
            return None
        if isinstance(event, Track):
            fixes = tuple(fix for fix in event.fixes if self.since_s <= fix[0] <= self.until_s)
            return event.model_copy(update={"fixes": fixes})
        return event

    def _hold(self, time_s: float, node: int, reading: Reading) -> None:
        self._loose.append((time_s, node, reading))
        if len(self._loose) >= BUNDLE:
            first_s = min(held[0] for held in self._loose)
            self._bundles.append((first_s, len(self._loose), zlib.compress(pickle.dumps(self._loose), 1)))
            self._loose = []
