"""The errors and warnings of the package, each with a name that callers can filter on."""


class BetaARMAError(ValueError):
    """The base class of every error that this package raises on purpose."""


class DataError(BetaARMAError):
    """The series or its covariates cannot be modelled."""


class SpecificationError(BetaARMAError):
    """An argument that describes the model or the forecast is not valid."""


class CollapseError(SpecificationError):
    """A simulated series fell onto 0 or 1, from where a beta process does not return."""


class EstimationError(BetaARMAError):
    """No usable estimate was found."""


class BetaARMAWarning(UserWarning):
    """The base class of every warning of this package."""


class ConvergenceWarning(BetaARMAWarning):
    """The optimiser stopped before it reached a maximum."""


class BoundaryWarning(BetaARMAWarning):
    """The maximum has a moving-average root on the unit circle, or d on its limit."""


class BootstrapWarning(BetaARMAWarning):
    """Some bootstrap replicates were lost or had to be drawn another way."""


class GapWarning(BetaARMAWarning):
    """Some values are missing, and the result rests on the others."""


class OutlierWarning(BetaARMAWarning):
    """A few values that lie very near a bound dominate a fit."""


class ExtrapolationWarning(BetaARMAWarning):
    """A scenario leaves the range of the record that the outflow rule was fitted on."""


class TransferWarning(BetaARMAWarning):
    """A given transfer may count water twice, since the record has no measured one."""


class PrecisionFloorWarning(BetaARMAWarning):
    """The precision of a distant forecast fell to its floor."""
