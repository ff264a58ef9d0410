"""Which day a time stamp belongs to, given its zone and the end of the period that it marks."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo, available_timezones

from pipeline.notes import Note, assumption, problem
from pipeline.settings import ReadOptions
from pipeline.sources.files.dates import Clock, clock_in, has_day

_DAY = timedelta(days=1)
_FAMILIAR_ZONES = ("Europe/Madrid", "Europe/London", "Europe/Athens", "Australia/Sydney")
_NOON, _MIDNIGHT = 720, 1440


def local_days(
    texts: Sequence[str], written: Sequence[date], options: ReadOptions, notes: list[Note]
) -> list[date]:
    """Return the day that each stamp belongs to. `written` has the date in each of the `texts`."""
    clocks = list(map(clock_in, texts))
    if options.timezone is None:
        notes += _midnight_elsewhere(texts, written, clocks)
    if options.timezone is None and options.stamped_at != "end":
        return list(written)
    zone, days = options.timezone and ZoneInfo(options.timezone), []
    for text, day, clock in zip(texts, written, clocks, strict=True):
        minutes = clock.minutes if clock else 0
        if zone and clock and clock.offset is not None:
            in_utc = datetime(day.year, day.month, day.day, tzinfo=UTC)
            local = (in_utc + timedelta(minutes=minutes - clock.offset)).astimezone(zone)
            day, minutes = local.date(), 60 * local.hour + local.minute
        closes_the_day_before = options.stamped_at == "end" and minutes == 0 and has_day(text)
        days.append(day - _DAY if closes_the_day_before else day)
    return days


def _midnight_elsewhere(
    texts: Sequence[str], days: Sequence[date], clocks: Sequence[Clock | None]
) -> list[Note]:
    """Warn of stamps that look like midnight east of Greenwich, which in UTC is the day before."""
    if not clocks or any(clock is None or clock.offset != 0 for clock in clocks):
        return []
    times = sorted({clock.minutes for clock in clocks if clock})
    follows_summer_time = len(times) == 2 and times[1] - times[0] == 60
    is_late = times[0] > _NOON or (follows_summer_time and times[0] >= _NOON - 60)
    is_british_summer = times == [0, _MIDNIGHT - 60]
    is_round = all(minutes % 15 == 0 and minutes < _MIDNIGHT for minutes in times)
    is_one_local_time = follows_summer_time or len(times) == 1
    if not (is_british_summer or (is_late and is_round and is_one_local_time)):
        return []
    zone = _zone_with_midnight(days, [clock.minutes for clock in clocks if clock])
    example = f"--timezone {zone} fits them" if zone else "pass it as --timezone ZONE"
    text = (
        f"Stamps such as {texts[0]!r} look like midnight in another time zone, saved as UTC, which "
        f"would put each reading a day early. Name the zone in which they were taken: {example}. "
        "If the dates are right as written, pass --timezone UTC."
    )
    # In a monthly file, that day is in another month.
    moves_months = all(day.day == 1 or (day + _DAY).day == 1 for day in days)
    is_certain = follows_summer_time or is_british_summer
    return [problem(text) if moves_months and is_certain else assumption("time zone", text)]


def _zone_with_midnight(days: Sequence[date], minutes: Sequence[int]) -> str | None:
    """Find a zone in which these times in UTC are all midnight. Any such gives the same dates."""
    moments = [
        datetime(day.year, day.month, day.day, tzinfo=UTC) + timedelta(minutes=after)
        for day, after in zip(days, minutes, strict=True)
    ][:: len(days) // 200 + 1]
    for name in (*_FAMILIAR_ZONES, *sorted(available_timezones())):
        if all(moment.astimezone(ZoneInfo(name)).time() == time(0) for moment in moments):
            return name
    return None


def is_repeated_hour(day: date, text: str) -> bool:
    """Say whether clocks may have gone back then, so that one local time really came twice."""
    clock = clock_in(text)
    if clock is None or clock.offset is not None or day.month not in (2, 3, 4, 9, 10, 11):
        return False
    weekday, hour = day.isoweekday(), clock.minutes // 60
    return (weekday == 7 and hour <= 3) or (weekday == 6 and hour == 23)
