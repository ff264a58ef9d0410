"""A series' outlook in a few figures, for the index page, the terminal and the alerts."""

from typing import Any

from pipeline.report.briefing import Briefing

Standing = dict[str, Any]


def standing(brief: Briefing) -> Standing:
    main, labels, (low, high) = brief.main, brief.bands.labels, brief.bounds
    ever = {
        str(label): rows["probability_ever_below"].tolist()
        for label, rows in brief.risks.groupby("label", sort=False)
    }
    lower = labels[labels.index(brief.band) + 1 :] if brief.band and ever else []
    return {
        "title": brief.title,
        "unit": brief.unit,
        "span": high - low,
        "origin": str(brief.origin),
        "value": brief.now,
        "band": brief.band,
        "limit": brief.bands.limits.get(brief.band or ""),
        "level": brief.level,
        "forecast": [[str(r.target), r.point, r.lower, r.upper] for r in main.itertuples()],
        # By horizon, the chance of having fallen into each band under today's.
        "lower_bands": {label: ever[label] for label in lower},
        "depth": sum(chances[-1] for chances in ever.values()) / len(ever) if ever else None,
        "share": (brief.now - low) / (high - low),
        "lowest_share": (float(main["lower"].min()) - low) / (high - low),
    }


def by_risk(standings: dict[str, Standing]) -> list[str]:
    """By the share of its thresholds that a series is expected to pass, if all have some. Then by
    how low its interval reaches."""
    banded = all(one["depth"] is not None for one in standings.values())

    def safety(name: str) -> tuple[float, float, str]:
        one = standings[name]
        return -round(one["depth"], 2) if banded else 0, one["lowest_share"], name

    return sorted(standings, key=safety)
