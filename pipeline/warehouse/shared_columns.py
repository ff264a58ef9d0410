"""The groups of columns that several tables and views have in common."""

from pipeline.warehouse.relation import added_in_format, columns, flag, month, real, text, whole

SERIES = text(series="The series' name")
ORIGIN = SERIES + month(origin="The last month seen, as its first day")
TARGET = ORIGIN + month(target="The month forecast") + whole(horizon="Months ahead")
RUN = text(run_id="The run that wrote the row: see runs")
MADE_BY = text(data_version="A hash of the observations up to the origin") + RUN
REPLACED = text(replaced_by="The run that replaced or withdrew the row")
REPLACED += columns("TIMESTAMP", replaced_at="When that was, in UTC")
METHOD = text(method="The interval method") + real(level="Nominal coverage, as a fraction")
HORIZON_AND_COUNT = whole(horizon="Months ahead; NULL for all together", n="How many were scored")
THRESHOLD = real(threshold="In the series' unit; in scores, NULL if it varies by month") + text(
    label="The band that begins below it"
)
VALUE = SERIES + month(month="Its first day") + real(value="In the series' unit")
OBSERVATION = (
    VALUE
    + real(fraction="The value scaled by the bounds to (0, 1), as the model sees it")
    + flag(filled="Interpolated: neither an origin nor scored")
    + text(source="bundled, file, sabesp or filled")
    + RUN
)
FORECAST = (
    TARGET
    + METHOD
    + real(
        point="The point forecast, in the series' unit; for auto, the median",
        lower="The interval's lower limit",
        upper="The interval's upper limit",
    )
    + MADE_BY
)
RISK = (
    TARGET
    + THRESHOLD
    + real(
        probability_below="The chance of being below the threshold in the target month",
        probability_ever_below="The same for any month after the origin, up to the target",
    )
    + MADE_BY
)
COVERAGE_AND_WIDTH = real(
    coverage="The share of values inside their limits (PICP)",
    below="The share below the lower limit",
    above="The share above the upper limit",
    mean_width="The mean of upper minus lower",
)

SCORE = (
    SERIES
    + METHOD
    + HORIZON_AND_COUNT
    + COVERAGE_AND_WIDTH
    + real(
        pinaw="Mean width over the distance between the bounds",
        cwc="pinaw, plus exp(-2 (coverage - level)) if coverage is short of the level",
        winkler="The paper's Score: 2 (1 - level) times interval_score",
        awd="The mean of miss / width, where miss is the distance outside the interval",
        interval_score="The mean of width + 2 miss / (1 - level); lower is better",
        mae="The mean absolute error of the point forecast",
    )
)
RISK_SCORE = (
    SERIES
    + THRESHOLD
    + text(event="below, ever_below, above or ever_above")
    + HORIZON_AND_COUNT
    + real(
        frequency="How often the event happened",
        brier="The mean squared error of the chances given",
        brier_reference="The same for the event's historical frequency up to each origin",
        skill="1 - brier / brier_reference; above 0 beats the historical frequency",
    )
)
SCENARIO = text(scenario="base, or the name of a scenario in the settings")
PROJECTION = (
    TARGET
    + SCENARIO
    + real(
        level="Nominal coverage, as a fraction",
        point="The median month-end volume, in the series' unit",
        lower="The interval's lower limit",
        upper="The interval's upper limit",
    )
    + MADE_BY
)
RISK_ABOVE = (
    TARGET
    + text(method="auto, projection or nowcast")
    + SCENARIO
    + real(threshold="In the series' unit")
    + text(label="The band that begins above it")
    + real(
        probability_above="The chance of being above the threshold in the target month",
        probability_ever_above="The same for any month after the origin, up to the target",
    )
    + MADE_BY
)
AS_OF = columns("DATE", as_of="The last day that was used")
ASSUMED_FLOWS = (
    TARGET
    + SCENARIO
    + real(
        inflow="The paths' mean, in the unit of flows.inflow",
        outflow="The same, with what spills",
        usual_inflow="The record's mean for that calendar month",
        usual_outflow="The same for outflow",
        inflow_share="inflow over usual_inflow",
        outflow_share="outflow over usual_outflow",
        shortfall_chance="The chance that the reservoir has run empty and cut the outflow by then",
        shortfall="If it has, the mean volume that could not be drawn, in the series' unit",
        least_saving="For a scenario with a target; infinite if no saving holds it",
    )
    + text(warning="Where the scenario leaves the range that the outflow rule was fitted on")
    + MADE_BY
)
PLANNED_FLOWS = (
    TARGET
    + SCENARIO
    + real(
        withdrawal="If it is planned: the paths' mean after any saving, in flows' unit",
        saving="The paths' mean",
        transfer="The paths' mean of water brought in from elsewhere",
        safe_withdrawal="For a scenario that asks for it; NULL if none holds the target",
    )
    + text(transfer_source="given, measured or estimated")
    + whole(traces="How many the inflow has, if it is an ensemble")
    + flag(continued="The inflow model has taken over from a trace that ended")
    + MADE_BY
    + added_in_format(
        5,
        real(
            safe_multiple="If safe_withdrawal scales a planned demand, by how much",
            target_volume="For a scenario with a target: that month's, in the series' unit",
        )
        + whole(
            file_months_passed="How many months of its inflow_file came before the first ahead",
            file_months_used="How many months ahead the file gives",
        )
        + text(file_unit="The unit that the file names; NULL if that of flows.inflow is assumed"),
    )
)
SAFE_WITHDRAWAL = (
    ORIGIN
    + text(
        label="The band not to reach at any month end",
        flow="withdrawal, or the whole outflow if the withdrawal is not known",
    )
    + month(target="The last month that counts")
    + whole(horizon="Months ahead")
    + real(
        chance="The chance of staying out of the band",
        safe_withdrawal="Steady, in the unit of flows.inflow; NULL if not even 0 is safe",
    )
    + MADE_BY
)
HINDSIGHT = real(
    hindsight="The largest steady flow that would have kept out of the band, given the flows "
    "that came. It is negative if not even 0 would have"
)
ISSUED = (
    TARGET
    + METHOD
    + SCENARIO
    + real(point="As published", lower="As published", upper="As published")
)
QUANTITY = added_in_format(5, text(quantity="What was forecast: series.quantity at that time"))
ACTUAL = (
    real(actual="What came, once it is known. NULL if the series now measures another quantity")
    + flag(covered="It was within the limits")
    + QUANTITY
)
FLOW = (
    SERIES
    + month(month="Its first day")
    + real(
        volume_end="On the month's last day, in the series' unit",
        inflow="In inflow_unit",
        outflow="What inflow, transfer and the change in storage leave, in inflow_unit",
        withdrawal="Water produced, in inflow_unit, where it is known",
        rain="In mm, where it is known",
    )
    + text(inflow_unit="A rate, or the series' unit per month")
    + real(volume_per_day="For a rate, the volume that one unit of it brings in a day")
    + text(source="bundled, file, sabesp or filled")
    + RUN
)
