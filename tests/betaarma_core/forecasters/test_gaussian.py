import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.arima.model import ARIMA

from betaarma_core import gaussian_arma
from tests.data import cantareira, reservoir


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("y", [cantareira(), reservoir(45).to_numpy() / 100], ids=["long", "short"])
@pytest.mark.parametrize("ar, ma", [(4, 0), (1, 1), (2, 1), (0, 2), ([1, 12], 0), (1, [1, 12])])
def test_against_statsmodels(y, ar, ma):
    theirs = (
        ARIMA(((y - y.mean()) / y.std()), order=(ar, 0, ma))
        .fit(method_kwargs={"maxiter": 200})
        .get_forecast(15)
    )
    ours = gaussian_arma(y, 15, ar=ar, ma=ma)
    assert_allclose(
        ours[["lower", "upper"]], y.mean() + y.std() * theirs.conf_int(alpha=0.1), atol=1e-3
    )


@pytest.mark.parametrize("y", [[0.5] * 30, np.linspace(0.1, 0.9, 50)])
@pytest.mark.filterwarnings("ignore::betaarma_core.ConvergenceWarning")
def test_degenerate_series_give_finite_limits(y):
    table = gaussian_arma(y, 5, ar=4, ma=1)
    assert np.isfinite(table.upper).all() and (table.lower <= table.upper).all()
