"""Density and g at the output times of a run."""

from dataclasses import dataclass, field

import numpy as np

from smdfk._arrays import Floats


@dataclass
class History:
    coordinates: dict[str, Floats]
    times: list[float] = field(default_factory=list)
    records: list[dict[str, Floats]] = field(default_factory=list)

    def append(self, time: float, record: dict[str, Floats]) -> None:
        del self.records[len(self.times) :]  # in case an interrupt fell between the next two lines
        self.records.append(record)
        self.times.append(time)

    def stacked(self, name: str) -> Floats:
        return np.array([record[name] for record in self.records[: len(self.times)]])
