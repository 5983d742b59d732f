"""Single runs, solved by the product and by the linear programs."""

from typing import NamedTuple

import numpy as np

from metrotwin.storage.schedule import Terms
from metrotwin.storage.section_runs import SectionRuns
from tests.lines import TRAIN
from tests.storage.linear_program import least_cost_kwh
from tests.storage.stores import STORE, lone_leg


class Case(NamedTuple):
    length_m: float
    time_s: float
    initial_kwh: float
    line_efficiency: float = 0.975
    store: dict = STORE
    gradients: tuple = ((0, 0),)

    def solved(self):
        leg = lone_leg(self.store, self.length_m, self.gradients)
        runs = SectionRuns(leg, Terms(leg.train.storage, self.line_efficiency))
        return runs.best(self.time_s, self.initial_kwh)

    def reference_kwh(self):
        starts_m, slopes = np.array(self.gradients, float).T
        return least_cost_kwh(
            TRAIN | {"storage": self.store},
            *self[:4],
            lambda at_m: slopes[np.searchsorted(starts_m, at_m) - 1],
        )


CASES = {
    "empty at the start": Case(1300, 100, 0),
    "full at the start": Case(1300, 100, 11.1),
    "in a hurry": Case(1300, 86, 5),
    "long, on a lossy line": Case(2400, 170, 11.1, line_efficiency=0.85),
    "a small store": Case(1300, 110, 1, store=STORE | {"capacity_kwh": 2, "min_share": 0.25}),
    "with wear": Case(1300, 110, 10, store=STORE | {"wear_kwh_per_kwh": 0.3}),
    "over a hill": Case(2000, 140, 6, gradients=((0, 15), (1000, -20))),
    "through a dip": Case(2000, 130, 9, gradients=((0, -20), (1000, 20))),
}
