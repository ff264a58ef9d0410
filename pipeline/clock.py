"""Today's date. Everything asks here, so that every route into a run agrees on it."""

from datetime import date


def today() -> date:
    return date.today()
