"""The tables and views, each with the comments that users read in SQL and in Dagster's UI."""

from typing import NamedTuple


class Column(NamedTuple):
    name: str
    type: str
    comment: str


class Relation(NamedTuple):
    comment: str
    columns: tuple[Column, ...]
    query: str | None = None  # set for a view

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


def _columns(type: str, **comments: str) -> tuple[Column, ...]:
    return tuple(Column(name, type, comment) for name, comment in comments.items())


def _text(**comments: str) -> tuple[Column, ...]:
    return _columns("VARCHAR", **comments)


def _real(**comments: str) -> tuple[Column, ...]:
    return _columns("DOUBLE", **comments)


def _whole(**comments: str) -> tuple[Column, ...]:
    return _columns("INTEGER", **comments)


def _flag(**comments: str) -> tuple[Column, ...]:
    return _columns("BOOLEAN", **comments)


def _month(**comments: str) -> tuple[Column, ...]:
    return _columns("DATE", **comments)


_SERIES = _text(series="The series' name")
_ORIGIN = _SERIES + _month(origin="The last month seen, as its first day")
_AHEAD = _ORIGIN + _month(target="The month forecast") + _whole(horizon="Months ahead")
_RUN = _text(run_id="The run that wrote the row: see runs")
_MADE = _text(data_version="A hash of the observations up to the origin") + _RUN
_REPLACED = _text(replaced_by="The run that replaced or withdrew the row")
_REPLACED += _columns("TIMESTAMP", replaced_at="When that was, in UTC")
_METHOD = _text(method="The interval method") + _real(level="Nominal coverage, as a fraction")
_POOLED = _whole(horizon="Months ahead; NULL for all together", n="How many were scored")
_THRESHOLD = _real(threshold="In the series' unit") + _text(label="The band that begins below it")
_VALUE = _SERIES + _month(month="Its first day") + _real(value="In the series' unit")
_OBSERVATION = (
    _VALUE
    + _real(fraction="The value scaled by the bounds to (0, 1), as the model sees it")
    + _flag(filled="Interpolated: neither an origin nor scored")
    + _text(source="bundled, file, sabesp or filled")
    + _RUN
)
_FORECAST = (
    _AHEAD
    + _METHOD
    + _real(
        point="The point forecast, in the series' unit; for auto, the median",
        lower="The interval's lower limit",
        upper="The interval's upper limit",
    )
    + _MADE
)
_RISK = (
    _AHEAD
    + _THRESHOLD
    + _real(
        probability_below="The chance of being below the threshold in the target month",
        probability_ever_below="The same for any month after the origin, up to the target",
    )
    + _MADE
)
_SHARES = _real(
    coverage="The share of values inside their limits (PICP)",
    below="The share below the lower limit",
    above="The share above the upper limit",
    mean_width="The mean of upper minus lower",
)

#: The tables whose rows belong to one series.
SERIES_TABLES = {
    "series": Relation(
        "Each series and its scale",
        _SERIES
        + _text(title="Its name in reports", unit="The unit of its values")
        + _real(lower_bound="The value scaled to 0", upper_bound="The value scaled to 1")
        + _text(aggregate="How days become a month: mean or last", source="Where it comes from")
        + _whole(sabesp_id="Sabesp's system id, if it is updated from there"),
    ),
    "observations": Relation("The monthly values that passed the data check", _OBSERVATION),
    "models": Relation(
        "The beta ARMA model behind the paper's intervals, as fitted at each origin",
        _ORIGIN
        + _text(model="Its orders", link="The link function", ma_error="link or original scale")
        # Not lists: DuckDB 1.0 cannot read a list column that DuckDB 2 wrote.
        + _text(ar_lags="Autoregressive lags, as in [1, 12]", ma_lags="Moving-average lags")
        + _flag(selected="Chosen by BIC, as against named in the settings")
        + _whole(n="Months of data")
        + _real(loglik="Conditional log-likelihood", aic="Akaike's criterion", bic="Schwarz's")
        + _flag(converged="A maximum was reached", on_boundary="An MA root is on the unit circle")
        + _MADE,
    ),
    "coefficients": Relation(
        "The estimates of each row of models",
        _ORIGIN
        + _text(name="alpha, ar1…, ma1… or precision")
        + _real(estimate="By maximum likelihood", std_error="From Fisher's information")
        + _RUN,
    ),
    "diagnostics": Relation(
        "Tests on the R2 residuals of each row of models",
        _ORIGIN
        + _text(test="box_pierce, ljung_box or arch_lm")
        + _real(statistic="Chi-squared if the model is right", p_value="Small if it is not")
        + _whole(lags="min(10, n/5)", df="Degrees of freedom")
        + _RUN,
    ),
    "forecasts": Relation(
        "Prediction intervals: one current row per series, origin, horizon, method and level",
        _FORECAST,
    ),
    "auto_members": Relation(
        "The models that auto chose and averaged at each origin",
        _ORIGIN
        + _text(member="The member's name", model="The lags that it chose")
        + _whole(harmonics="How many yearly harmonics it chose")
        + _real(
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
        + _text(
            step="model, or a method's name",
            fingerprint="A hash of its data and settings; it is redone when this changes",
            warnings="What it warned of, if anything",
            error="Why it gave no result, if it did not",
        )
        + _whole(lost_replicates="Bootstrap refits that did not converge")
        + _RUN,
    ),
    "scores": Relation(
        "Figures of merit of the rolling forecasts, in the series' unit",
        _SERIES
        + _METHOD
        + _POOLED
        + _SHARES
        + _real(
            pinaw="Mean width over the distance between the bounds",
            cwc="pinaw, plus exp(-2 (coverage - level)) if coverage is short of the level",
            winkler="The paper's Score: 2 (1 - level) times interval_score",
            awd="The mean of miss / width, where miss is the distance outside the interval",
            interval_score="The mean of width + 2 miss / (1 - level); lower is better",
            mae="The mean absolute error of the point forecast",
        ),
    ),
    "risk_scores": Relation(
        "Brier scores of threshold_risks",
        _SERIES
        + _THRESHOLD
        + _text(event="below or ever_below")
        + _POOLED
        + _real(
            frequency="How often the event happened",
            brier="The mean squared error of the chances given",
            brier_reference="The same for the event's historical frequency up to each origin",
            skill="1 - brier / brier_reference; above 0 beats the historical frequency",
        ),
    ),
    "runs": Relation(
        "The runs that changed a series' rows",
        _SERIES
        + _text(run_id="Dagster's run id")
        + _whole(run_number="Its order among the series' runs")
        + _columns("TIMESTAMP", started_at="When it first wrote, in UTC")
        + _text(settings="The series' settings and the run's options, as JSON")
        + _text(version="The version of betaarma"),
    ),
    "forecast_history": Relation("Rows of forecasts since replaced", _FORECAST + _REPLACED),
    "threshold_risk_history": Relation("Rows of threshold_risks since replaced", _RISK + _REPLACED),
    "observation_history": Relation("Rows of observations since revised", _OBSERVATION + _REPLACED),
}

HISTORIES = {
    "forecasts": "forecast_history",
    "threshold_risks": "threshold_risk_history",
    "observations": "observation_history",
}

RELATIONS = {
    "storage_format": Relation(
        "The version of this file's layout", _whole(version="A newer one than it knows is refused")
    ),
    **SERIES_TABLES,
    "study_results": Relation(
        "Monte Carlo studies, beside the figures of Palm, Bayer and Cintra",
        _text(study="Names the study's design", scenario="Its name", parameters="As JSON")
        + _whole(replications="R", n_boot="B")
        + _METHOD
        + _POOLED
        + _SHARES
        + _real(**{f"{c.name}_se": f"Monte Carlo standard error of {c.name}" for c in _SHARES})
        + _real(paper_coverage="In the paper", paper_mean_width="In the paper"),
    ),
    "latest_forecast": Relation(
        "The forecasts from each series' newest origin",
        _FORECAST,
        "SELECT * FROM forecasts AS f "
        "WHERE origin = (SELECT max(origin) FROM forecasts WHERE series = f.series) "
        "ORDER BY series, method, level, horizon",
    ),
    "forecast_outcomes": Relation(
        "Forecasts beside what happened, for targets that have been measured",
        _FORECAST + _real(actual="The observed value") + _flag(covered="It was within the limits"),
        "SELECT f.*, o.value AS actual, o.value >= f.lower AND o.value <= f.upper AS covered "
        "FROM forecasts AS f JOIN observations AS o "
        "ON o.series = f.series AND o.month = f.target WHERE NOT o.filled",
    ),
    "observations_by_run": Relation(
        "The observations as each run saw them",
        _VALUE + _text(run_id="The run that saw the value"),
        "SELECT o.series, o.month, o.value, seen.run_id FROM ("
        "SELECT series, month, value, run_id, NULL AS replaced_by FROM observations UNION ALL "
        "SELECT series, month, value, run_id, replaced_by FROM observation_history) AS o "
        "JOIN runs AS wrote ON wrote.series = o.series AND wrote.run_id = o.run_id "
        "LEFT JOIN runs AS ended ON ended.series = o.series AND ended.run_id = o.replaced_by "
        "JOIN runs AS seen ON seen.series = o.series AND seen.run_number >= wrote.run_number "
        "WHERE ended.run_number IS NULL OR seen.run_number < ended.run_number",
    ),
}
