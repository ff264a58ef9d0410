"""A series' outlook in a few figures, for the index page, the terminal and the alerts."""

from typing import Any

from pipeline.report.data import ReportData

Standing = dict[str, Any]


def standing(data: ReportData) -> Standing:
    main, labels, (low, high) = data.main, data.bands.labels, data.bounds
    ever = {
        str(label): rows["probability_ever_below"].tolist()
        for label, rows in data.risks.groupby("label", sort=False)
    }
    lower = labels[labels.index(data.band) + 1 :] if data.band and ever else []
    return {
        "title": data.title,
        "unit": data.unit,
        "span": high - low,
        "origin": str(data.origin),
        "value": data.now,
        "band": data.band,
        "limit": data.bands.limits.get(data.band or ""),
        "level": data.level,
        "forecast": [[str(r.target), r.point, r.lower, r.upper] for r in main.itertuples()],
        # By horizon, the chance of having fallen into each band under today's.
        "lower_bands": {label: ever[label] for label in lower},
        "depth": sum(chances[-1] for chances in ever.values()) / len(ever) if ever else None,
        "share": (data.now - low) / (high - low),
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
