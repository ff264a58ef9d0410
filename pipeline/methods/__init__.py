"""The forecasting methods. A new one is a `Method`, and a line in this list."""

from pipeline.methods import auto, baselines, model_based, projection

#: In the order of tables and plots. A report leads with the first that has a forecast.
METHODS = {
    method.name: method
    for method in (
        projection.PROJECTION,
        auto.AUTO,
        model_based.BJ,
        model_based.QBETA,
        model_based.BPE,
        model_based.BCA,
        model_based.BLOCK,
        model_based.RESIDUAL,
        model_based.PREDICTIVE,
        baselines.ARMA,
        baselines.SEASONAL_NAIVE,
    )
}
#: Whatever computes rows at an origin, by its `step` in the table `attempts`.
COMPUTED = METHODS | {projection.NOWCAST.name: projection.NOWCAST}
