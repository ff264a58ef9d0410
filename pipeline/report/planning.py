"""What a plan's answer is set beside: the base case, the series' record, and a total's members."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline.methods.goals import EMPTY
from pipeline.methods.scenarios import FlowColumns
from pipeline.report.bands import Bands

#: The rows of `SafeScore`, for one series, as of a month.
SAFE_SCORES_QUERY = """
    SELECT label, flow, horizon, chance, count(*) FILTER (held), count(*)
    FROM safe_withdrawal_outcomes WHERE series = ? AND target <= ? AND held IS NOT NULL GROUP BY ALL
"""
_SIGNIFICANCE = 0.05
_MONTHS_PER_TRIAL = 3


class SafeScore(NamedTuple):
    """How often one band's safe withdrawal has held."""

    label: str
    flow: str
    horizon: int
    chance: float
    held: int
    origins: int

    @property
    def falls_short(self) -> bool:
        """Whether a one-sided binomial test rejects the chance.

        The origins overlap, and one drought makes many fail, so it counts one trial per quarter.
        """
        # SciPy is slow to import, so it waits until it is needed.
        from scipy.special import betainc

        trials = math.ceil(self.origins / _MONTHS_PER_TRIAL)
        held = trials * self.held / self.origins
        # This is the binomial's distribution function, which here takes a count that is not whole.
        tail = betainc(trials - held, held + 1, 1 - self.chance) if held < trials else 1.0
        return bool(tail < _SIGNIFICANCE)


@dataclass(frozen=True)
class Planning:
    inflow_unit: str
    bands: Bands
    #: The base case's flows by month.
    base_flows: FlowColumns
    #: The flow that a safe withdrawal sets today: "withdrawal" or "outflow".
    flow: str
    safe_scores: list[SafeScore]
    is_total: bool
    #: The sum of the members' own safe withdrawals, by scenario and, for the base case, by band.
    members_sums: Mapping[tuple[str, str | None], float]

    def score_of(self, label: str) -> SafeScore | None:
        alike = (score for score in self.safe_scores if score.flow == self.flow)
        return next((score for score in alike if score.label == label), None)

    def score_nearest(self, volume: float) -> SafeScore | None:
        """Return the score of the band whose threshold is nearest to that volume."""
        edges = {label: float(np.mean(edge)) for label, edge in self.bands.below.items()}
        by_distance = sorted(edges, key=lambda label: abs(edges[label] - volume))
        return next(filter(None, map(self.score_of, by_distance or [EMPTY])), None)
