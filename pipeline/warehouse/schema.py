"""The tables, each with the comments that users read in SQL and in Dagster's UI.

`RELATIONS` lists them all, together with the views of `views.py`.
"""

from pipeline.warehouse import shared_columns as shared
from pipeline.warehouse.relation import (
    Relation,
    added_in_format,
    columns,
    flag,
    month,
    real,
    since_format_2,
    since_format_3,
    since_format_4,
    since_format_5,
    text,
    whole,
)
from pipeline.warehouse.views import VIEWS

#: The tables whose rows belong to one series.
SERIES_TABLES = {
    "series": Relation(
        "Each series and its scale",
        shared.SERIES
        + text(title="Its name in reports", unit="The unit of its values")
        + real(lower_bound="The value scaled to 0", upper_bound="The value scaled to 1")
        + text(aggregate="How days become a month: mean or last", source="Where it comes from")
        + whole(sabesp_id="Sabesp's system id, if it is updated from there")
        + added_in_format(
            5,
            text(quantity="What its values measure. A new unit, source or member changes it")
            + real(capacity="Its value when full, of which a threshold such as 20% is a share"),
        ),
    ),
    "observations": Relation("The monthly values that passed the data check", shared.OBSERVATION),
    "models": Relation(
        "The beta ARMA model behind the paper's intervals, as fitted at each origin",
        shared.ORIGIN
        + text(model="Its orders", link="The link function", ma_error="link or original scale")
        # Not lists: DuckDB 1.0 cannot read a list column that DuckDB 2 wrote.
        + text(ar_lags="Autoregressive lags, as in [1, 12]", ma_lags="Moving-average lags")
        + flag(selected="Chosen by BIC, as against named in the settings")
        + whole(n="Months of data")
        + real(loglik="Conditional log-likelihood", aic="Akaike's criterion", bic="Schwarz's")
        + flag(converged="A maximum was reached", on_boundary="An MA root or d is on its limit")
        + shared.MADE_BY,
    ),
    "model_terms": since_format_3(
        "The seasonal, long-memory and family keywords of each row of models that has any",
        shared.ORIGIN
        + text(keyword="Of BetaARMA, such as harmonics", value="As JSON")
        + shared.RUN,
    ),
    "coefficients": Relation(
        "The estimates of each row of models",
        shared.ORIGIN
        + text(name="Such as alpha, ar1, sma1, sin1, d or precision")
        + real(estimate="By maximum likelihood", std_error="From Fisher's information")
        + shared.RUN,
    ),
    "diagnostics": Relation(
        "Tests on the R2 residuals of each row of models",
        shared.ORIGIN
        + text(test="box_pierce, ljung_box or arch_lm")
        + real(statistic="Chi-squared if the model is right", p_value="Small if it is not")
        + whole(lags="Two years, if the series is long enough", df="Degrees of freedom")
        + shared.RUN,
    ),
    "forecasts": Relation(
        "Prediction intervals: one current row per series, origin, horizon, method and level",
        shared.FORECAST,
    ),
    "auto_members": Relation(
        "The models that auto chose and averaged at each origin",
        shared.ORIGIN
        + text(member="The member's name", model="The lags that it chose")
        + whole(harmonics="How many yearly harmonics it chose")
        + real(
            padding="How far it moves each bound outwards, as a share of their distance",
            precision="The fitted precision",
            bic="Schwarz's criterion, comparable within a member",
        )
        + shared.RUN,
    ),
    "threshold_risks": Relation(
        "The chance of falling below each threshold, from auto", shared.RISK
    ),
    "attempts": Relation(
        "How each fit and each method went at each origin",
        shared.ORIGIN
        + text(
            step="model, or a method's name",
            fingerprint="A hash of its data and settings; it is redone when this changes",
            warnings="What it warned of, if anything",
            error="Why it gave no result, if it did not",
        )
        + whole(lost_replicates="Bootstrap refits that did not converge")
        + shared.RUN,
    ),
    "scores": Relation(
        "Figures of merit of the rolling forecasts, in the series' unit", shared.SCORE
    ),
    "risk_scores": Relation("Brier scores of threshold_risks", shared.RISK_SCORE),
    "runs": Relation(
        "The runs that changed a series' rows",
        shared.SERIES
        + text(run_id="Dagster's run id")
        + whole(run_number="Its order among the series' runs")
        + columns("TIMESTAMP", started_at="When it first wrote, in UTC")
        + text(settings="The series' settings and the run's options, as JSON")
        + text(version="The version of betaarma"),
    ),
    "observation_flags": since_format_2(
        "Months that are missing, estimated, full or empty, or that hold a doubtful reading",
        shared.SERIES
        + month(month="Its first day")
        + text(flag="missing, estimated, full, empty or doubtful", dates="Of the doubtful readings")
        + real(reading="As the source gave it, which may be past the bound"),
    ),
    "recent_days": since_format_2(
        "The readings of the month that has not ended",
        shared.SERIES + columns("DATE", day="The day") + real(value="In the series' unit"),
    ),
    "flows": since_format_2("Month-end volume and inflow that passed their check", shared.FLOW),
    "projections": since_format_2(
        "Month-end volume, by origin, horizon, scenario and level", shared.PROJECTION
    ),
    "projection_risks": since_format_2(
        "The chance of ending a month below each threshold", shared.RISK + shared.SCENARIO
    ),
    "projection_scores": since_format_2(
        "Figures of merit of the base projections", shared.SCORE + shared.SCENARIO
    ),
    "projection_risk_scores": since_format_2(
        "Brier scores of the base projection_risks", shared.RISK_SCORE
    ),
    "risks_above": since_format_3(
        "The chance of rising above each of thresholds_above", shared.RISK_ABOVE
    ),
    "assumptions": since_format_3(
        "What was assumed in reading each series, until an option settles it",
        shared.SERIES
        + text(
            kind="What it is about, such as column, unit, century or encoding",
            message="What was assumed, and the option",
        ),
    ),
    "projection_flows": since_format_3(
        "The flows that each projection assumes", shared.ASSUMED_FLOWS
    ),
    "nowcasts": since_format_3(
        "The newest projections, updated by the days of the unfinished month",
        shared.PROJECTION + shared.AS_OF,
    ),
    "nowcast_risks": since_format_3(
        "The same for projection_risks", shared.RISK + shared.SCENARIO + shared.AS_OF
    ),
    "capacities": since_format_4(
        "The capacity by month, for a series whose capacity changes",
        shared.SERIES
        + month(month="Its first day")
        + real(ratio="The capacity over that of the newest month", upper_bound="That month's"),
    ),
    "covariates": since_format_4(
        "The monthly values of the βARMA model's covariates",
        shared.SERIES
        + month(month="Its first day")
        + text(name="The column that it was read from")
        + real(value="The mean of the month's readings")
        + flag(known_ahead="Whether forecasts use its later values, and not its monthly means"),
    ),
    "method_comparisons": since_format_4(
        "The Diebold-Mariano test of each method's interval score against the best one's",
        shared.SERIES
        + shared.METHOD
        + text(best_method="The one with the lowest score at that level and horizon")
        + whole(horizon="Months ahead, or NULL for all together", n="The origins that both have")
        + real(
            mean_difference="Its interval score minus the best one's",
            statistic="It allows for overlapping horizons. NULL with too few origins",
            p_value="Two-sided. A small one says that the difference is more than luck",
        ),
    ),
    "transfers": since_format_4(
        "Water brought in from elsewhere in each month of flows. It is negative if sent away",
        shared.SERIES
        + month(month="Its first day")
        + real(
            transfer="measured plus estimated, in the unit of flows.inflow",
            measured="As a column or Sabesp gives it, if one does",
            estimated="What more is needed for the outflow to cover the withdrawal, or to be 0",
        ),
    ),
    "projection_plans": since_format_4(
        "What each projection draws, saves and transfers", shared.PLANNED_FLOWS
    ),
    "nowcast_flows": since_format_4(
        "The columns of projection_flows and projection_plans, for the nowcasts",
        tuple(dict.fromkeys(shared.ASSUMED_FLOWS + shared.PLANNED_FLOWS)),
    ),
    "projection_traces": since_format_4(
        "Each trace of the scenarios that are ensembles, from the newest origin",
        shared.TARGET
        + shared.SCENARIO
        + text(trace="Its year or name")
        + real(point="Its median volume")
        + shared.RUN,
    ),
    "safe_withdrawals": since_format_4(
        "The most that can be drawn without reaching each band", shared.SAFE_WITHDRAWAL
    ),
    "rolling_safe_withdrawals": since_format_5(
        "The same from every origin's month end. Without a band below, the label is 'empty'",
        shared.SAFE_WITHDRAWAL,
    ),
    "hindsight_withdrawals": since_format_5(
        "Behind safe_withdrawal_outcomes, for the origins whose months have all come",
        shared.ORIGIN + text(label="The band") + shared.HINDSIGHT,
    ),
    "member_withdrawals": since_format_5(
        "Beside a total's newest safe withdrawals, what each member could draw by itself",
        shared.ORIGIN
        + shared.SCENARIO
        + text(label="For the base case, a band or 'empty'", member="The member's name")
        + real(safe_withdrawal="It keeps the same share of its capacity. In the total's unit")
        + shared.RUN,
    ),
    "fitted_values": since_format_5(
        "The newest βARMA fit, for each month after those that it conditions on",
        shared.VALUE
        + real(
            fitted="The model's mean, in the series' unit",
            r1="g(y) - g(mean), on the scale of the link",
            r2="r1, standardised",
            r3="The standardised logit of y; NULL for a Kumaraswamy model",
        )
        + month(origin="The last month of the fit"),
    ),
    "validation_results": since_format_5(
        "Each Great Expectations rule in the series' newest validation, even one that stopped it",
        shared.SERIES
        + text(suite="observations, flows or your_suite", rule="Its name, or its number in yours")
        + text(description="What it expects")
        + flag(success="Whether the series met it")
        + text(months="Those that broke it, as in 2020-01, 2020-02; NULL if it names none"),
    ),
    "series_status": since_format_3(
        "Whether each series is still updated, and the inputs that its rows are current for",
        shared.SERIES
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

#: For each table that has one, the table that keeps its replaced rows.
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
    "rolling_safe_withdrawals": "rolling_safe_withdrawal_history",
    "nowcasts": "nowcast_history",
    "nowcast_risks": "nowcast_risk_history",
}
SERIES_TABLES |= {
    history: SERIES_TABLES[table]._replace(
        comment=f"Rows of {table} since replaced",
        columns=SERIES_TABLES[table].columns + shared.REPLACED,
    )
    for table, history in HISTORIES.items()
}

RELATIONS = {
    "storage_format": Relation(
        "The version of this file's layout", whole(version="A newer one than it knows is refused")
    ),
    **SERIES_TABLES,
    "outdated_series": since_format_4(
        "Series whose last run could not publish them. Their rows are from an earlier run",
        shared.SERIES + text(reason="What went wrong, and what to run"),
    ),
    "issued_intervals": since_format_4(
        "Behind issued_forecasts and issued_projections. Its rows are never changed",
        shared.ISSUED
        + shared.MADE_BY
        + flag(is_month_end="True for a projection, and false for a forecast")
        + shared.QUANTITY,
    ),
    "issued_risks": since_format_4(
        "The base case's band_risks as they were first published from each origin",
        shared.TARGET
        + text(method="auto or projection", label="The band beyond the threshold")
        + real(probability="The chance of being beyond the threshold in the target month"),
    ),
    "study_results": Relation(
        "Monte Carlo studies, beside the figures of Palm, Bayer and Cintra",
        text(study="Names the study's design", scenario="Its name", parameters="As JSON")
        + whole(replications="R", n_boot="B")
        + shared.METHOD
        + shared.HORIZON_AND_COUNT
        + shared.COVERAGE_AND_WIDTH
        + real(
            **{
                f"{c.name}_se": f"Monte Carlo standard error of {c.name}"
                for c in shared.COVERAGE_AND_WIDTH
            }
        )
        + real(paper_coverage="In the paper", paper_mean_width="In the paper"),
    ),
    **VIEWS,
}
