"""What `betaarma run` prints when it ends."""

from collections import Counter

import click
import pandas as pd

from pipeline.cli.terminal import print_table, say
from pipeline.errors import some
from pipeline.report.data import ReportData
from pipeline.report.i18n import I18n
from pipeline.report.index import index_path
from pipeline.report.summary import by_risk
from pipeline.report.text import this_month
from pipeline.steps.batch import Member, grouped
from pipeline.update.run import Update

_MOST_IN_FULL = 5
_MOST_LISTED = 20
_COUNTED = {
    "uncorrelated_residuals": "the residuals of the paper's model are autocorrelated.",
    "coverage_holds": "recent coverage has drifted from its level.",
}


def print_summary(update: Update) -> None:
    members = update.everyone
    done = [member for member in members if member.passed("report")]
    for note in update.storage.notes:
        say(note)
    if len(members) <= _MOST_IN_FULL:
        for member in members:
            for line in (*_notes(member), *(f"warning: {text}" for _, text in _warnings(member))):
                say(f"{member.name}: {line}")
            if member.passed("report"):
                _print_forecast(member)
    else:
        _print_news(members)
        _print_standings(done)
    if len(done) > 1:
        click.echo(f"Index:     {index_path(update.home)}")
    if any(member.passed("warehouse") for member in members):
        click.echo(f"Warehouse: {update.home.warehouse}")
    errors = {m.name: " ".join(dict.fromkeys(m.errors.values())) for m in members if m.errors}
    for line in grouped(errors, ": error: "):
        say(line)


def _notes(member: Member) -> list[str]:
    notes = [note for outcome in member.outcomes.values() for note in outcome.notes]
    computed = any(outcome.computed for outcome in member.outcomes.values())
    return notes + ["the forecasts were already up to date"] * (
        member.passed("forecasts") and not computed
    )


def _warnings(member: Member) -> list[tuple[str, str]]:
    return [
        (check, finding.message)
        for outcome in member.outcomes.values()
        for check, finding in outcome.findings.items()
        if not finding.passed and not finding.severe
    ]


def _print_news(members: list[Member]) -> None:
    """What many series share is said once. Doubts about a model are counted, not listed."""
    lines: dict[str, list[str]] = {}
    counts = Counter[str]()
    for member in members:
        warnings = _warnings(member)
        counts.update(check for check, _ in warnings if check in _COUNTED)
        own = [f"warning: {text}" for check, text in warnings if check not in _COUNTED]
        for text in dict.fromkeys([*_notes(member), *own]):
            lines.setdefault(text, []).append(member.name)
    for text, names in lines.items():
        say(f"{'all series' if len(names) == len(members) else some(names, 4)}: {text}")
    for check, count in counts.items():
        say(f"{count} series: warning: {_COUNTED[check]} Their reports say more.")


def _print_standings(members: list[Member]) -> None:
    standings = {member.name: member.outcomes["report"].facts["standing"] for member in members}
    rows = []
    for name in by_risk(standings)[:_MOST_LISTED]:
        own = standings[name]
        v, chances = (
            I18n("en", own["unit"], own["span"]),
            [c[-1] for c in own["lower_bands"].values()],
        )
        month, point, lower, upper = own["forecast"][-1]
        rows.append(
            {
                "series": name,
                "data to": own["origin"],
                "now": v.amount(own["value"]),
                "band": own["band"] or "",
                "P(lower band)": v.chance(max(chances)) if chances else "",
                "in": month,
                "point": v.number(point),
                "interval": v.between(lower, upper),
            }
        )
    if rows:
        click.echo(f"\n{len(standings)} series are up to date. Those most at risk:\n")
        headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
        print_table(headings, ([row[heading] for heading in headings] for row in rows))
        click.echo()


def _print_forecast(member: Member) -> None:
    facts = member.outcomes["report"].facts
    english = member.series.model_copy(update={"language": "en"})
    data = ReportData.gather(member.store, english, pd.Period(facts["standing"]["origin"], "M"))
    v, what = data.i18n, "month-end projection" if data.is_month_end else data.method
    click.echo(f"\n{data.title} ({data.unit}): {what}, {v.percent(data.level)} interval")
    limits = data.main[["point", "lower", "upper"]].map(v.number)
    table = pd.concat([data.main["target"].rename("month"), limits], axis=1)
    if data.is_month_end and len(data.risks):
        click.echo("and the chance of each band")
        table = pd.concat([table, data.band_chances.map(v.chance)], axis=1)
    else:
        for label, rows in data.risks.groupby("label", sort=False):
            edge = f"{rows['threshold'].iloc[0]:g}" if rows["threshold"].nunique() == 1 else label
            table[f"P(<{edge})"] = rows.set_index("horizon")["probability_below"].map(v.chance)
    click.echo()
    print_table(table.columns, table.itertuples(index=False))
    band = f", in the {data.band} band" if data.band else ""
    if (limit := facts["standing"]["limit"]) is not None:
        band += f", whose limit is {v.plain(limit)} {member.series.limit_unit}"
    click.echo(f"\nThe data ends in {data.origin}, at {v.amount(data.now)}{band}.")
    if len(data.days):
        click.echo(this_month(data)[0])
    click.echo(f"Report:    {facts['path']}")
