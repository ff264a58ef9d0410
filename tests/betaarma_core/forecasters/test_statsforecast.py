"""The adapters. `make statsforecast` runs this beside the real package, in its own environment."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from betaarma_core import AutoModel, BetaARMA, BetaARMAModel, DataError, auto
from tests.data import reservoir

Y = reservoir(60)


def test_the_adapter_gives_autos_limits_in_the_series_unit():
    found = AutoModel((0, 100)).forecast(Y.to_numpy(), 4, level=[90, 80])
    assert list(found) == ["mean", "lo-90", "lo-80", "hi-80", "hi-90"]
    expected = 100 * auto(Y / 100, 4, 0).interval(0.8)
    assert_allclose(np.transpose([found[key] for key in ("mean", "lo-80", "hi-80")]), expected)
    with pytest.raises(DataError, match=r"bounds=\(0, 100\)"):
        AutoModel().fit(Y.to_numpy())


@pytest.mark.parametrize("jobs", [1, 2])
def test_inside_statsforecast(jobs):
    statsforecast = pytest.importorskip("statsforecast", reason="see `make statsforecast`")
    from statsforecast.models import SeasonalNaive

    table = pd.concat(
        pd.DataFrame({"unique_id": name, "ds": Y.index.to_timestamp(), "y": values.to_numpy()})
        for name, values in {"a": Y, "b": (1.6 * Y).clip(upper=100)}.items()
    )
    ours = BetaARMAModel(BetaARMA(1), (0, 100), "qbeta")
    engine = statsforecast.StatsForecast([AutoModel((0, 100)), ours, SeasonalNaive(12)], "MS", jobs)
    ahead = engine.forecast(3, table, level=[90])
    expected = 100 * BetaARMA(1).fit(Y / 100).interval(3, "qbeta").upper
    assert_allclose(ahead["BetaARMA-hi-90"][:3], expected, rtol=1e-5)
    assert_allclose(engine.fit(table).predict(3, level=[90]).BetaAuto, ahead.BetaAuto, rtol=1e-5)
    for models, refit in ((engine.models, True), ([ours], False)):
        engine = statsforecast.StatsForecast(models, "MS", jobs)
        folds = engine.cross_validation(3, table, n_windows=2, level=[90], refit=refit)
        assert len(folds) == 12 and folds.filter(like="Beta").stack().between(0, 100).all()
