"""The tables and views, each with the comments that users read in SQL and in Dagster's UI."""

from functools import partial

from pipeline.warehouse.relation import Relation, columns, flag, month, real, text, whole

_SERIES = text(series="The series' name")
_ORIGIN = _SERIES + month(origin="The last month seen, as its first day")
_AHEAD = _ORIGIN + month(target="The month forecast") + whole(horizon="Months ahead")
_RUN = text(run_id="The run that wrote the row: see runs")
_MADE = text(data_version="A hash of the observations up to the origin") + _RUN
_REPLACED = text(replaced_by="The run that replaced or withdrew the row")
_REPLACED += columns("TIMESTAMP", replaced_at="When that was, in UTC")
_METHOD = text(method="The interval method") + real(level="Nominal coverage, as a fraction")
_POOLED = whole(horizon="Months ahead; NULL for all together", n="How many were scored")
_THRESHOLD = real(threshold="In the series' unit; in scores, NULL if it varies by month") + text(
    label="The band that begins below it"
)
_VALUE = _SERIES + month(month="Its first day") + real(value="In the series' unit")
_OBSERVATION = (
    _VALUE
    + real(fraction="The value scaled by the bounds to (0, 1), as the model sees it")
    + flag(filled="Interpolated: neither an origin nor scored")
    + text(source="bundled, file, sabesp or filled")
    + _RUN
)
_FORECAST = (
    _AHEAD
    + _METHOD
    + real(
        point="The point forecast, in the series' unit; for auto, the median",
        lower="The interval's lower limit",
        upper="The interval's upper limit",
    )
    + _MADE
)
_RISK = (
    _AHEAD
    + _THRESHOLD
    + real(
        probability_below="The chance of being below the threshold in the target month",
        probability_ever_below="The same for any month after the origin, up to the target",
    )
    + _MADE
)
_SHARES = real(
    coverage="The share of values inside their limits (PICP)",
    below="The share below the lower limit",
    above="The share above the upper limit",
    mean_width="The mean of upper minus lower",
)

_SCORE = (
    _SERIES
    + _METHOD
    + _POOLED
    + _SHARES
    + real(
        pinaw="Mean width over the distance between the bounds",
        cwc="pinaw, plus exp(-2 (coverage - level)) if coverage is short of the level",
        winkler="The paper's Score: 2 (1 - level) times interval_score",
        awd="The mean of miss / width, where miss is the distance outside the interval",
        interval_score="The mean of width + 2 miss / (1 - level); lower is better",
        mae="The mean absolute error of the point forecast",
    )
)
_RISK_SCORE = (
    _SERIES
    + _THRESHOLD
    + text(event="below, ever_below, above or ever_above")
    + _POOLED
    + real(
        frequency="How often the event happened",
        brier="The mean squared error of the chances given",
        brier_reference="The same for the event's historical frequency up to each origin",
        skill="1 - brier / brier_reference; above 0 beats the historical frequency",
    )
)
_SCENARIO = text(scenario="base, or the name of a scenario in the settings")
_PROJECTION = (
    _AHEAD
    + _SCENARIO
    + real(
        level="Nominal coverage, as a fraction",
        point="The median month-end volume, in the series' unit",
        lower="The interval's lower limit",
        upper="The interval's upper limit",
    )
    + _MADE
)
_ABOVE = (
    _AHEAD
    + text(method="auto, projection or nowcast")
    + _SCENARIO
    + real(threshold="In the series' unit")
    + text(label="The band that begins above it")
    + real(
        probability_above="The chance of being above the threshold in the target month",
        probability_ever_above="The same for any month after the origin, up to the target",
    )
    + _MADE
)
_AS_OF = columns("DATE", as_of="The last day that was used")
_ASSUMED = (
    _AHEAD
    + _SCENARIO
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
    + _MADE
)
_PLANNED = (
    _AHEAD
    + _SCENARIO
    + real(
        withdrawal="If it is planned: the paths' mean after any saving, in flows' unit",
        saving="The paths' mean",
        transfer="The paths' mean of water brought in from elsewhere",
        safe_withdrawal="For a scenario that asks for it; NULL if none holds the target",
    )
    + text(transfer_source="given, measured or estimated")
    + whole(traces="How many the inflow has, if it is an ensemble")
    + flag(continued="The inflow model has taken over from a trace that ended")
    + _MADE
)
_SAFE = (
    _ORIGIN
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
    + _MADE
)
_ISSUED = (
    _AHEAD
    + _METHOD
    + _SCENARIO
    + real(point="As published", lower="As published", upper="As published")
)
_ACTUAL = real(actual="What came, once it is known") + flag(covered="It was within the limits")
_FLOW = (
    _SERIES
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
    + _RUN
)


_since_2, _since_3, _since_4 = (partial(Relation, since=version) for version in (2, 3, 4))


def _latest(table: str, order: str) -> str:
    return (
        f"SELECT * FROM {table} AS own "
        "WHERE origin = (SELECT max(month) FROM observations WHERE series = own.series) "
        f"AND series NOT IN (SELECT series FROM series_status WHERE retired) ORDER BY {order}"
    )


def _issued(name: str, outcomes: str, column: str, which: str) -> str:
    return (
        f"SELECT i.series, origin, target, horizon, {name}, level, point, lower, upper, "
        f"data_version, i.run_id, o.{column} AS actual, o.{column} BETWEEN lower AND upper AS "
        "covered "
        f"FROM issued_intervals AS i LEFT JOIN {outcomes} AS o "
        f"ON o.series = i.series AND o.month = i.target AND o.source != 'filled' WHERE {which}"
    )


#: The tables whose rows belong to one series.
SERIES_TABLES = {
    "series": Relation(
        "Each series and its scale",
        _SERIES
        + text(title="Its name in reports", unit="The unit of its values")
        + real(lower_bound="The value scaled to 0", upper_bound="The value scaled to 1")
        + text(aggregate="How days become a month: mean or last", source="Where it comes from")
        + whole(sabesp_id="Sabesp's system id, if it is updated from there"),
    ),
    "observations": Relation("The monthly values that passed the data check", _OBSERVATION),
    "models": Relation(
        "The beta ARMA model behind the paper's intervals, as fitted at each origin",
        _ORIGIN
        + text(model="Its orders", link="The link function", ma_error="link or original scale")
        # Not lists: DuckDB 1.0 cannot read a list column that DuckDB 2 wrote.
        + text(ar_lags="Autoregressive lags, as in [1, 12]", ma_lags="Moving-average lags")
        + flag(selected="Chosen by BIC, as against named in the settings")
        + whole(n="Months of data")
        + real(loglik="Conditional log-likelihood", aic="Akaike's criterion", bic="Schwarz's")
        + flag(converged="A maximum was reached", on_boundary="An MA root or d is on its limit")
        + _MADE,
    ),
    "model_terms": _since_3(
        "The seasonal, long-memory and family keywords of each row of models that has any",
        _ORIGIN + text(keyword="Of BetaARMA, such as harmonics", value="As JSON") + _RUN,
    ),
    "coefficients": Relation(
        "The estimates of each row of models",
        _ORIGIN
        + text(name="Such as alpha, ar1, sma1, sin1, d or precision")
        + real(estimate="By maximum likelihood", std_error="From Fisher's information")
        + _RUN,
    ),
    "diagnostics": Relation(
        "Tests on the R2 residuals of each row of models",
        _ORIGIN
        + text(test="box_pierce, ljung_box or arch_lm")
        + real(statistic="Chi-squared if the model is right", p_value="Small if it is not")
        + whole(lags="min(10, n/5)", df="Degrees of freedom")
        + _RUN,
    ),
    "forecasts": Relation(
        "Prediction intervals: one current row per series, origin, horizon, method and level",
        _FORECAST,
    ),
    "auto_members": Relation(
        "The models that auto chose and averaged at each origin",
        _ORIGIN
        + text(member="The member's name", model="The lags that it chose")
        + whole(harmonics="How many yearly harmonics it chose")
        + real(
            padding="How far it moves each bound outwards, as a share of their distance",
            precision="The fitted precision",
            bic="Schwarz's criterion, comparable within a member",
        )
        + _RUN,
    ),
    "threshold_risks": Relation("The chance of falling below each threshold, from auto", _RISK),
    "attempts": Relation(
        "How each fit and each method went at each origin",
        _ORIGIN
        + text(
            step="model, or a method's name",
            fingerprint="A hash of its data and settings; it is redone when this changes",
            warnings="What it warned of, if anything",
            error="Why it gave no result, if it did not",
        )
        + whole(lost_replicates="Bootstrap refits that did not converge")
        + _RUN,
    ),
    "scores": Relation("Figures of merit of the rolling forecasts, in the series' unit", _SCORE),
    "risk_scores": Relation("Brier scores of threshold_risks", _RISK_SCORE),
    "runs": Relation(
        "The runs that changed a series' rows",
        _SERIES
        + text(run_id="Dagster's run id")
        + whole(run_number="Its order among the series' runs")
        + columns("TIMESTAMP", started_at="When it first wrote, in UTC")
        + text(settings="The series' settings and the run's options, as JSON")
        + text(version="The version of betaarma"),
    ),
    "forecast_history": Relation("Rows of forecasts since replaced", _FORECAST + _REPLACED),
    "threshold_risk_history": Relation("Rows of threshold_risks since replaced", _RISK + _REPLACED),
    "observation_history": Relation("Rows of observations since revised", _OBSERVATION + _REPLACED),
    "observation_flags": _since_2(
        "Months that are full or empty, or that hold a doubtful reading",
        _SERIES
        + month(month="Its first day")
        + text(flag="full, empty or doubtful", dates="Of the doubtful readings")
        + real(reading="As the source gave it, which may be past the bound"),
    ),
    "recent_days": _since_2(
        "The readings of the month that has not ended",
        _SERIES + columns("DATE", day="The day") + real(value="In the series' unit"),
    ),
    "flows": _since_2("Month-end volume and inflow that passed their check", _FLOW),
    "projections": _since_2(
        "Month-end volume, by origin, horizon, scenario and level", _PROJECTION
    ),
    "projection_risks": _since_2(
        "The chance of ending a month below each threshold", _RISK + _SCENARIO
    ),
    "projection_scores": _since_2("Figures of merit of the base projections", _SCORE + _SCENARIO),
    "projection_risk_scores": _since_2("Brier scores of the base projection_risks", _RISK_SCORE),
    "flow_history": _since_2("Rows of flows since revised", _FLOW + _REPLACED),
    "projection_history": _since_2("Rows of projections since replaced", _PROJECTION + _REPLACED),
    "projection_risk_history": _since_2(
        "Rows of projection_risks since replaced", _RISK + _SCENARIO + _REPLACED
    ),
    "risks_above": _since_3("The chance of rising above each of thresholds_above", _ABOVE),
    "risk_above_history": _since_3("Rows of risks_above since replaced", _ABOVE + _REPLACED),
    "assumptions": _since_3(
        "What was assumed in reading each series, until an option settles it",
        _SERIES
        + text(
            kind="column, unit, century, period, encoding or overlap",
            message="What was assumed, and the option",
        ),
    ),
    "projection_flows": _since_3("The flows that each projection assumes", _ASSUMED),
    "nowcasts": _since_3(
        "The newest projections, updated by the days of the unfinished month", _PROJECTION + _AS_OF
    ),
    "nowcast_risks": _since_3("The same for projection_risks", _RISK + _SCENARIO + _AS_OF),
    "projection_flow_history": _since_3(
        "Rows of projection_flows since replaced", _ASSUMED + _REPLACED
    ),
    "nowcast_history": _since_3(
        "Rows of nowcasts since replaced", _PROJECTION + _AS_OF + _REPLACED
    ),
    "nowcast_risk_history": _since_3(
        "Rows of nowcast_risks since replaced", _RISK + _SCENARIO + _AS_OF + _REPLACED
    ),
    "capacities": _since_4(
        "The capacity by month, for a series whose capacity changes",
        _SERIES
        + month(month="Its first day")
        + real(ratio="The capacity over that of the newest month", upper_bound="That month's"),
    ),
    "covariates": _since_4(
        "The monthly values of the βARMA model's covariates",
        _SERIES
        + month(month="Its first day")
        + text(name="The column that it was read from")
        + real(value="The mean of the month's readings")
        + flag(known_ahead="Whether forecasts use its later values, and not its monthly means"),
    ),
    "method_comparisons": _since_4(
        "The Diebold-Mariano test of each method's interval score against the best one's",
        _SERIES
        + _METHOD
        + text(best_method="The one with the lowest score at that level and horizon")
        + whole(horizon="Months ahead, or NULL for all together", n="The origins that both have")
        + real(
            mean_difference="Its interval score minus the best one's",
            statistic="It allows for overlapping horizons. NULL with too few origins",
            p_value="Two-sided. A small one says that the difference is more than luck",
        ),
    ),
    "transfers": _since_4(
        "Water brought in from elsewhere in each month of flows. It is negative if sent away",
        _SERIES
        + month(month="Its first day")
        + real(
            transfer="measured plus estimated, in the unit of flows.inflow",
            measured="As a column or Sabesp gives it, if one does",
            estimated="What more is needed for the outflow to cover the withdrawal, or to be 0",
        ),
    ),
    "projection_plans": _since_4("What each projection draws, saves and transfers", _PLANNED),
    "projection_plan_history": _since_4(
        "Rows of projection_plans since replaced", _PLANNED + _REPLACED
    ),
    "nowcast_flows": _since_4(
        "The columns of projection_flows and projection_plans, for the nowcasts",
        tuple(dict.fromkeys(_ASSUMED + _PLANNED)),
    ),
    "projection_traces": _since_4(
        "Each trace of the scenarios that are ensembles, from the newest origin",
        _AHEAD
        + _SCENARIO
        + text(trace="Its year or name")
        + real(point="Its median volume")
        + _RUN,
    ),
    "safe_withdrawals": _since_4("The most that can be drawn without reaching each band", _SAFE),
    "safe_withdrawal_history": _since_4(
        "Rows of safe_withdrawals since replaced", _SAFE + _REPLACED
    ),
    "series_status": _since_3(
        "Whether each series is still updated, and the inputs that its rows are current for",
        _SERIES
        + text(entry="The entry of the settings that it comes from: itself, or a file of many")
        + flag(
            in_settings="False if it was renamed or removed, or has left its file",
            retired="It is left out of runs, the latest_* views, the index, status and alerts",
        )
        + text(
            fingerprint="A hash of its data and settings. No stored result is from other inputs",
            settings="Those settings, as JSON",
        ),
    ),
}

HISTORIES = {
    "forecasts": "forecast_history",
    "threshold_risks": "threshold_risk_history",
    "observations": "observation_history",
    "flows": "flow_history",
    "projections": "projection_history",
    "projection_risks": "projection_risk_history",
    "projection_flows": "projection_flow_history",
    "risks_above": "risk_above_history",
    "projection_plans": "projection_plan_history",
    "safe_withdrawals": "safe_withdrawal_history",
    "nowcasts": "nowcast_history",
    "nowcast_risks": "nowcast_risk_history",
}

RELATIONS = {
    "storage_format": Relation(
        "The version of this file's layout", whole(version="A newer one than it knows is refused")
    ),
    **SERIES_TABLES,
    "outdated_series": _since_4(
        "Series whose last run could not publish them. Their rows are from an earlier run",
        _SERIES + text(reason="What went wrong, and what to run"),
    ),
    "issued_intervals": _since_4(
        "Behind issued_forecasts and issued_projections. Its rows are never changed",
        _ISSUED + _MADE + flag(is_month_end="True for a projection, and false for a forecast"),
    ),
    "issued_risks": _since_4(
        "The base case's band_risks as they were first published from each origin",
        _AHEAD
        + text(method="auto or projection", label="The band beyond the threshold")
        + real(probability="The chance of being beyond the threshold in the target month"),
    ),
    "study_results": Relation(
        "Monte Carlo studies, beside the figures of Palm, Bayer and Cintra",
        text(study="Names the study's design", scenario="Its name", parameters="As JSON")
        + whole(replications="R", n_boot="B")
        + _METHOD
        + _POOLED
        + _SHARES
        + real(**{f"{c.name}_se": f"Monte Carlo standard error of {c.name}" for c in _SHARES})
        + real(paper_coverage="In the paper", paper_mean_width="In the paper"),
    ),
    "latest_forecast": Relation(
        "The forecasts from each series' newest month, unless the series is retired",
        _FORECAST,
        _latest("forecasts", "series, method, level, horizon"),
    ),
    "forecast_outcomes": Relation(
        "Forecasts beside what happened, for targets that have been measured",
        _FORECAST + real(actual="The observed value") + flag(covered="It was within the limits"),
        "SELECT f.*, o.value AS actual, o.value >= f.lower AND o.value <= f.upper AS covered "
        "FROM forecasts AS f JOIN observations AS o "
        "ON o.series = f.series AND o.month = f.target WHERE NOT o.filled",
    ),
    "latest_projection": _since_2(
        "The projections from each series' newest month, unless the series is retired",
        _PROJECTION,
        _latest("projections", "series, scenario, level, horizon"),
    ),
    "projection_outcomes": _since_2(
        "Base projections beside the month-end volume that came",
        _PROJECTION + real(actual="The volume") + flag(covered="It was within the limits"),
        "SELECT p.*, f.volume_end AS actual, f.volume_end BETWEEN p.lower AND p.upper AS covered "
        "FROM projections AS p JOIN flows AS f ON f.series = p.series AND f.month = p.target "
        "WHERE p.scenario = 'base' AND f.source != 'filled' AND f.volume_end IS NOT NULL",
    ),
    "band_risks": _since_3(
        "The chance of passing each threshold, from all four tables of risks",
        _AHEAD
        + text(method="auto, projection or nowcast")
        + _SCENARIO
        + text(label="The band beyond the threshold", side="below or above")
        + real(
            threshold="In the series' unit",
            probability="The chance of being beyond the threshold in the target month",
            probability_ever="The same for any month after the origin, up to the target",
        ),
        " UNION ALL ".join(
            f"SELECT series, origin, target, horizon, {method} AS method, {scenario} AS scenario, "
            f"label, '{side}' AS side, threshold, probability_{side} AS probability, "
            f"probability_ever_{side} AS probability_ever FROM {table}"
            for table, method, scenario, side in (
                ("threshold_risks", "'auto'", "'base'", "below"),
                ("projection_risks", "'projection'", "scenario", "below"),
                ("nowcast_risks", "'nowcast'", "scenario", "below"),
                ("risks_above", "method", "scenario", "above"),
            )
        ),
    ),
    "band_arrivals": _since_4(
        "When each band may be reached, from each series' newest month",
        _ORIGIN
        + text(method="auto, projection or nowcast")
        + _SCENARIO
        + text(label="The band")
        + month(
            month_10="The first month by which reaching it has a chance of 10%; NULL if none",
            month_50="The same for 50%",
        ),
        "SELECT series, origin, method, scenario, label, "
        "min(target) FILTER (probability_ever >= 0.1) AS month_10, "
        "min(target) FILTER (probability_ever >= 0.5) AS month_50 "
        f"FROM ({_latest('band_risks', 'series')}) GROUP BY ALL",
    ),
    "issued_forecasts": _since_4(
        "What was first published from each origin while it was the newest",
        _FORECAST + _ACTUAL,
        _issued("method", "observations", "value", "NOT is_month_end"),
    ),
    "issued_projections": _since_4(
        "The same for the month-end projections",
        _PROJECTION + _ACTUAL,
        _issued("scenario", "flows", "volume_end", "is_month_end"),
    ),
    "issued_scores": _since_4(
        "Figures of merit of what was published, apart from the backtest",
        _SERIES
        + flag(is_month_end="True for the base projection, and false for a forecast")
        + _METHOD
        + _POOLED
        + real(
            coverage="The share of values inside their limits",
            mean_width="The mean of upper minus lower",
            interval_score="The mean of width + 2 miss / (1 - level); lower is better",
            mae="The mean absolute error of the point forecast",
        ),
        "SELECT series, is_month_end, method, level, horizon, count(*)::INTEGER AS n, "
        "avg(covered::INTEGER) AS coverage, avg(upper - lower) AS mean_width, "
        "avg(upper - lower + 2 * greatest(lower - actual, actual - upper, 0) / (1 - level)) "
        "AS interval_score, avg(abs(actual - point)) AS mae FROM ("
        "SELECT *, false AS is_month_end FROM issued_forecasts UNION ALL BY NAME "
        "SELECT *, true AS is_month_end, 'projection' AS method FROM issued_projections "
        "WHERE scenario = 'base') WHERE actual IS NOT NULL "
        "GROUP BY series, is_month_end, method, level, ROLLUP (horizon)",
    ),
    "observations_by_run": Relation(
        "The observations as each run saw them",
        _VALUE + text(run_id="The run that saw the value"),
        "SELECT o.series, o.month, o.value, seen.run_id FROM ("
        "SELECT series, month, value, run_id, NULL AS replaced_by FROM observations UNION ALL "
        "SELECT series, month, value, run_id, replaced_by FROM observation_history) AS o "
        "JOIN runs AS wrote ON wrote.series = o.series AND wrote.run_id = o.run_id "
        "LEFT JOIN runs AS ended ON ended.series = o.series AND ended.run_id = o.replaced_by "
        "JOIN runs AS seen ON seen.series = o.series AND seen.run_number >= wrote.run_number "
        "WHERE ended.run_number IS NULL OR seen.run_number < ended.run_number",
    ),
}
