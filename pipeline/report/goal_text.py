"""The answers to a target, in words. Each safe withdrawal comes with how often it has held."""

import math

import numpy as np
import pandas as pd

from pipeline.methods.goals import DEFAULT_CHANCE, EMPTY
from pipeline.methods.scenarios import FlowColumns
from pipeline.notes import Note, warning
from pipeline.report.chance_text import Ensemble, asked_chance
from pipeline.report.flow_text import amounts
from pipeline.report.i18n import I18n
from pipeline.report.planning import Planning, SafeScore
from pipeline.settings import Scenario
from pipeline.settings.scenario import BASE


def safe_withdrawals(rows: pd.DataFrame, planning: Planning, i18n: I18n) -> list[Note]:
    """Put rows of the table `safe_withdrawals` in sentences."""
    if rows.empty:
        return []
    first, unit = rows.iloc[0], planning.inflow_unit
    by_band = dict(zip(rows["label"], rows["safe_withdrawal"], strict=True))
    listed = "; ".join(
        f"{i18n.word(band)}, {_safe_amount(safe, unit, i18n)}" for band, safe in by_band.items()
    )
    values = {"month": i18n.month(first["target"]), "chance": i18n.percent(first["chance"])}
    if first["flow"] == "withdrawal":
        text = i18n.t(
            "The largest steady withdrawal that keeps out of each band until {month}, with a "
            "chance of {chance}: {amounts}.",
            amounts=listed, **values,
        )  # fmt: skip
    else:
        text = i18n.t(
            "The largest steady outflow that keeps out of each band until {month}, with a chance "
            "of {chance}: {amounts}.",
            amounts=listed, **values,
        )  # fmt: skip
    sums = "; ".join(
        f"{i18n.word(band)}, {members_sum(planning, (BASE, band), i18n)}"
        for band in by_band
        if (BASE, band) in planning.members_sums
    )
    return [
        Note(text),
        *_scores_of_bands(list(by_band), planning, i18n),
        *about_members(planning, sums, i18n),
    ]


def _safe_amount(safe: float, unit: str, i18n: I18n) -> str:
    if pd.isna(safe):
        return i18n.t("not even with nothing drawn")
    return i18n.t("any") if safe == math.inf else amounts(safe, unit, i18n)


def _scores_of_bands(bands: list[str], planning: Planning, i18n: I18n) -> list[Note]:
    scores = {band: score for band in bands if (score := planning.score_of(band))}
    if not scores:
        return [_unscored(i18n)]
    said = {band: _held(score, i18n) for band, score in scores.items()}
    unscored = i18n.t("unscored")
    listed = "; ".join(f"{i18n.word(band)}, {said.get(band, unscored)}" for band in bands)
    text = i18n.t("On this series it has held: {scores}.", scores=listed)
    return [Note(text), *_short_of_the_chance(list(scores.values()), i18n)]


def nearest_score(volume: float, planning: Planning, i18n: I18n) -> list[Note]:
    """Say how the scored safe withdrawal that is most like one for this volume has done."""
    if (score := planning.score_nearest(volume)) is None:
        return [_unscored(i18n)]
    text = i18n.t(
        "On this series, the safe withdrawal under the projected inflow, which keeps it {goal} for "
        "{months} months with a chance of {chance}, has held {held}. That is the nearest question "
        "with a score.",
        goal=kept(score.label, i18n), months=score.horizon, chance=i18n.percent(score.chance),
        held=_held(score, i18n),
    )  # fmt: skip
    return [Note(text), *_short_of_the_chance([score], i18n)]


def kept(label: str, i18n: I18n) -> str:
    """Complete the words "keeps it"."""
    if label == EMPTY:
        return i18n.t("from running empty")
    return i18n.t("out of the {band} band", band=i18n.word(label))


def _held(score: SafeScore, i18n: I18n) -> str:
    return i18n.t(
        "in {held} of {count} past months, which overlap", held=score.held, count=score.origins
    )


def _unscored(i18n: I18n) -> Note:
    return Note(i18n.t("It is unscored on this series, since no earlier one has met its outcome."))


def _short_of_the_chance(scores: list[SafeScore], i18n: I18n) -> list[Note]:
    if not (short := [score for score in scores if score.falls_short]):
        return []
    text = i18n.t(
        "Warning: here the safe withdrawal has held as little as {share} of the time, clearly "
        "short of {chance}. Leave a margin below it.",
        share=i18n.share(min(score.held / score.origins for score in short)),
        chance=i18n.percent(short[0].chance),
    )
    return [warning(text)]


def members_sum(planning: Planning, key: tuple[str, str | None], i18n: I18n) -> str:
    if (total := planning.members_sums.get(key)) is None:
        return ""
    return amounts(float(f"{total:.4g}"), planning.inflow_unit, i18n)


def about_members(planning: Planning, sums: str, i18n: I18n) -> list[Note]:
    """Say what a total's safe withdrawal assumes. `sums` are the members' own, if known."""
    if not planning.is_total:
        return []
    text = i18n.t("A total's safe withdrawal assumes that water moves freely between its members.")
    if sums:
        text += " " + i18n.t(
            "If each must keep that share of its own capacity, the members' own add up to: {sums}.",
            sums=sums,
        )
    return [Note(text)]


def answer(scenario: Scenario, rows: FlowColumns, planning: Planning, i18n: I18n) -> list[Note]:
    """Say what holds a scenario's target. `rows` are its flows by month."""
    goal, unit = _goal(scenario, rows, planning, i18n), planning.inflow_unit
    if not scenario.safe_withdrawal:
        return [Note(_least_saving(rows["least_saving"][0], goal, unit, i18n))]
    if np.isnan(rows["safe_withdrawal"][0]):
        text = i18n.t(
            "No withdrawal is safe: even with nothing drawn, it does not hold {goal}.", goal=goal
        )
        return [Note(text)]
    amount = amounts(safe_by_month(rows), unit, i18n)
    if pd.notna(multiple := rows["safe_multiple"][0]):
        amount = i18n.t(
            "{multiple} times the plan ({amount})", multiple=i18n.plain(multiple), amount=amount
        )
    if np.isnan(rows["withdrawal"][0]):
        text = i18n.t(
            "The safe withdrawal is {amount}, as the whole outflow, which holds {goal}.",
            amount=amount, goal=goal,
        )  # fmt: skip
    else:
        text = i18n.t(
            "The safe withdrawal is {amount}, which holds {goal}.", amount=amount, goal=goal
        )
    return [
        Note(text),
        *nearest_score(rows["target_volume"].mean(), planning, i18n),
        *about_members(planning, members_sum(planning, (scenario.name, None), i18n), i18n),
    ]


def safe_by_month(rows: FlowColumns) -> float | tuple[float, ...]:
    """Return what a scenario's safe withdrawal draws, without repeating its last value."""
    values = np.nan_to_num(rows["safe_withdrawal"]).tolist()
    while len(values) > 1 and values[-1] == values[-2]:
        values.pop()
    return values[0] if len(values) == 1 else tuple(values)


def _least_saving(saving: float, goal: str, unit: str, i18n: I18n) -> str:
    if saving == math.inf:
        return i18n.t("No saving can hold {goal}, not even the whole outflow.", goal=goal)
    if not saving:
        return i18n.t("No saving is needed: a saving of 0 holds {goal}.", goal=goal)
    amount = amounts(saving, unit, i18n)
    return i18n.t("The least saving is {amount}, which holds {goal}.", amount=amount, goal=goal)


def _goal(scenario: Scenario, rows: FlowColumns, planning: Planning, i18n: I18n) -> str:
    amount = i18n.amount(rows["target_volume"][-1])
    if scenario.goal in planning.bands.below:
        amount = i18n.t("the threshold of the {band} band", band=i18n.word(str(scenario.goal)))
    elif isinstance(scenario.goal, str) and not i18n.is_share:
        amount = i18n.t("{share} of the capacity ({amount})", share=scenario.goal, amount=amount)
    wanted = scenario.chance or DEFAULT_CHANCE
    values = {
        "amount": amount,
        "month": i18n.month(pd.Period(scenario.by or rows["target"][-1])),
        "chance": asked_chance(wanted, Ensemble.of(scenario, rows), i18n),
    }
    if scenario.never_below is None:
        return i18n.t("{amount} at the end of {month} with a chance of {chance}", **values)
    return i18n.t("{amount} at every month end until {month} with a chance of {chance}", **values)
