"""Whatever bears on a number's meaning is either understood whole, or named to the user."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pipeline import units
from pipeline.errors import PipelineError
from pipeline.inspection import inspect
from pipeline.notes import texts
from pipeline.settings import SeriesSettings
from pipeline.sources import read_series
from tests.data import reservoir
from tests.pipeline.project import betaarma

FULL = reservoir(40)
FOOT, GALLON = 0.3048**3, 0.003785411784
#: Each unit's size in cubic metres, from its legal definition.
VOLUMES = {
    "m3": 1, "m³": 1, "cubic metres": 1, "hm3": 1e6, "ML": 1e3, "kL": 1, "litres": 1e-3,
    "cubic feet": FOOT, "acre-feet": 43_560 * FOOT, "gallons": GALLON, "Gm3": 1e9,
    "imperial gallons": 0.00454609, "cubic yards": 27 * FOOT, "hectare metres": 1e4,
}  # fmt: skip
MULTIPLIERS = {
    "thousand": 1e3, "million": 1e6, "10^4": 1e4, "10⁵": 1e5, "1e2": 100, "miles de": 1e3,
    "lakh": 1e5, "1,000": 1e3, "'000": 1e3, "billion": 1e9,
}  # fmt: skip
FORMS = ("Storage ({})", "Storage [{}]", "Storage in {}", "Live storage, {}", "storage_{}")
UNSEEN = st.from_regex(r"z[qx][a-z]{2,6}k|[2-9]\d{1,2}|gross of zq", fullmatch=True)


def read(tmp_path, text, **options):
    (file := tmp_path / "a.csv").write_text(text, encoding="utf-8")
    return read_series(SeriesSettings(name="x", input=file, **options))


def table(heading, values=FULL, **columns):
    return values.rename(heading).to_frame().assign(**columns).to_csv()


@given(
    st.sampled_from([*VOLUMES]),
    st.lists(st.sampled_from([*MULTIPLIERS]), max_size=2).filter(
        lambda words: "'000" not in words[1:]
    ),
    st.sampled_from(FORMS),
)
@settings(deadline=None, max_examples=300)
def test_a_unit_is_the_product_of_its_words(volume, multipliers, form):
    phrase = " ".join([*multipliers, volume])
    size = VOLUMES[volume] * np.prod([MULTIPLIERS[word] for word in multipliers])
    assert units.flow_ratio(units.given(phrase), "m³") == pytest.approx(size)
    stated = units.stated_in(form.format(phrase))
    if stated.unit:
        assert not stated.unread and units.flow_ratio(stated.unit, "m³") == pytest.approx(size)
    else:
        # Pint is asked only about words in brackets or after "in", or beside a multiplier.
        assert volume in ("cubic yards", "hectare metres") and form in FORMS[3:] and not multipliers


@given(
    st.sampled_from(["m3", "hm3", "acre-feet", "million gallons"]),
    UNSEEN,
    st.sampled_from(["{word} {unit}", "{unit} {word}", "{unit} per {word}", "{unit} x {word}"]),
    st.sampled_from([*FORMS, "Storage", "value"]),
)
@settings(deadline=None, max_examples=60)
def test_a_word_that_was_never_seen_is_named(tmp_path_factory, unit, word, order, form):
    phrase = order.format(word=word, unit=unit)
    text = table(form.format(phrase)) if "{" in form else table(form, units=phrase)
    readings = read(tmp_path_factory.mktemp("words"), text, capacity=100)
    assert word.split()[-1] in " ".join(texts(readings.assumptions))


@pytest.mark.parametrize(
    "text, named",
    [
        (table("Storage (m3) x 1000"), "1000"),
        (table("Storage in myriads (m3)"), "myriads"),
        (table("Storage (thousands)"), "thousands"),
        (table("Storage (mil gal)"), "mil"),
        (table("Miles Dam hm3"), "Miles"),
        (table("Storage (m3/1000)"), "1000"),
        (table("Full (tenths of %)"), "tenths"),
        (table("Storage (hm3)", unit="af"), "'af'"),
        (table("Storage (m3)", UNIT_MULT=3), "UNIT_MULT"),
        ("# All figures in thousands\n" + table("Storage (m3)"), "thousands"),
        ("Storage in acre-feet\n" + table("Alder"), "acre-feet"),
    ],
    ids=lambda text: text[:30],
)
def test_it_is_named_wherever_it_stands_until_the_unit_is_given(text, named, tmp_path):
    assert named in " ".join(texts(read(tmp_path, text, capacity=100).assumptions))
    assert read(tmp_path, text, capacity=100, unit="hm3").assumptions == []


@pytest.mark.parametrize(
    "heading",
    [
        "Lake Alder hm3", "north_hm3", "dam 3 hm3", "dam 10 hm3", "Water in storage (hm3)",
        "Storage in Lake Alder (hm3)", "Storage (hm3 at month end)", "storage_hm3_day",
        "Volumen de la presa principal (hm³)", "Million m3 in storage", "Storage (live) (MCM)",
    ],
)  # fmt: skip
def test_names_and_plain_words_are_not_questioned(heading, tmp_path):
    readings = read(tmp_path, table(heading), capacity="100 hm3")
    assert readings.unit == "hm³" and readings.assumptions == []


@pytest.mark.parametrize("heading", ["Miles City", "Station 1000", "K"])
def test_a_name_is_no_multiplier(heading, tmp_path):
    assert read(tmp_path, table(heading)).unit == "percent"


@pytest.mark.parametrize("text", ["Thousand persons", "Number", "Tonnes", "THS"])
def test_a_column_of_units_can_rule_out_percent(text, tmp_path):
    with pytest.raises(PipelineError, match=f"{text}.*no share"):
        read(tmp_path, table("value", unit=text))
    assert read(tmp_path, table("value", unit=text), bounds=(0, 100)).unit == "units"
    assert read(tmp_path, table("value", unit="Prozent")).unit == "percent"


@pytest.mark.parametrize("capacity", ["inf", "nan", "1e999 hm3", "2,100 hm3", "5 myriad m3"])
def test_a_capacity_that_is_no_plain_amount_is_refused(capacity, tmp_path):
    (file := tmp_path / "a.csv").write_text(table("Storage (hm3)"))
    outcome = betaarma("check", file, "--capacity", capacity)
    assert outcome.status and "capacity" in outcome.err and "Unexpected" not in outcome.err


#: What one m³/s is in each unit, where a volume is that of a day.
FLOWS = {
    "(m3/s)": 1, "(L s-1)": 1000, "_ml_day": 86.4, "(ML)": 86.4, "(hm3)": 0.0864,
    "(kcfs)": 1 / FOOT / 1000, "(m³·d⁻¹)": 86_400,
    "(thousand imperial gallons per day)": 86.4 / 0.00454609,
}  # fmt: skip


def daily_flows():
    """A lake's days, with its flows in m³/s."""
    days, rng = pd.date_range("2018-01-01", "2021-12-31", name="date"), np.random.default_rng(0)
    months = days.to_period("M").factorize()[0]
    inflow = 6 + 3 * np.sin(days.day_of_year.to_numpy() / 58) + rng.normal(0, 0.6, len(days))
    transfer, drawn = rng.uniform(0.5, 2.5, 48)[months], rng.normal(3, 0.1, len(days))
    storage = 100 + np.cumsum(inflow + transfer - drawn - 4.5) * 0.0864
    columns = {
        "Storage (hm3)": storage,
        "inflow": inflow,
        "withdrawal": drawn,
        "transfer": transfer,
    }
    return pd.DataFrame(columns, days)


def flow_settings(tmp_path, headings, factors, **options):
    days = daily_flows()
    named = {
        f"{flow}_column": flow + heading
        for flow, heading in zip(days.columns[1:], headings, strict=True)
    }
    days = (days * [1, *factors]).set_axis(["Storage (hm3)", *named.values()], axis=1)
    days.to_csv(file := tmp_path / "a.csv", float_format="%.5f")
    return SeriesSettings(
        name="x", input=file, value_column="Storage (hm3)", capacity="200 hm3", **named, **options
    )


@given(st.lists(st.sampled_from([*FLOWS]), min_size=3, max_size=3))
@settings(deadline=None, max_examples=25)
def test_each_flow_is_aggregated_by_its_own_unit(tmp_path_factory, headings):
    series = flow_settings(tmp_path_factory.mktemp("flows"), headings, map(FLOWS.get, headings))
    readings, truth = read_series(series), daily_flows().resample("MS").sum().iloc[:, 1:] * 0.0864
    flows = readings.flows
    in_hm3 = flows.per_day * truth.index.days_in_month.to_numpy()[:, None] if flows.per_day else 1
    assert_allclose(flows.months[truth.columns] * in_hm3, truth, rtol=1e-3)
    assert readings.assumptions == []


@pytest.mark.parametrize("flow", ["withdrawal", "transfer"])
@pytest.mark.parametrize("factor", [1 / 30, 30])
def test_the_water_balance_questions_a_flow_in_a_wrong_unit(flow, factor, tmp_path):
    factors = [1, factor, 1] if flow == "withdrawal" else [1, 1, factor]
    [found] = inspect(flow_settings(tmp_path, ["(m3/s)", "", ""], factors)).values()
    assert f"--{flow}-unit" in " ".join([*found.flow_problems, *found.warnings])
    assert bool(found.flow_problems) == (flow == "withdrawal" and factor > 1)
    unit = {f"{flow}_unit": f"{1 / factor:.12g} m³/s"}
    [found] = inspect(flow_settings(tmp_path, ["(m3/s)", "", ""], factors, **unit)).values()
    assert found.flow_problems == found.warnings == []
