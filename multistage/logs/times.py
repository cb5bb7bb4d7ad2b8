"""Cells as moments: timestamps in any usual layout, times of day, or plain numbers on some clock."""

import re
from collections.abc import Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from .._support.arrays import Floats
from .log import Mask
from .names import NO_DATES, NO_TIMES, SECONDS, unit_of
from .numbers import Cells, Layout, Style, durations

_DAY = 86_400
_YEAR = "january february march april may june july august september october november december"
_MONTHS = _YEAR.split()
_MONTH = "(?P<month>" + "|".join(f"{name}|{name[:3]}" for name in _MONTHS) + r"|sept)\.?"
_TIME = r"(?P<H>00?)[:.](?P<M>00)(?:[:.](?P<S>00)(?:[.,:](?P<f>0+))?)? ?(?P<half>[ap]\.?m\.?)?"
_ZONE = (
    r" ?(?P<zone>[a-z]{1,5})?? ?(?:(?P<sign>[-+])(?P<zh>00?):?(?P<zm>00)?)?(?: [a-z]{3,5}| ?[\[(].*[\])])??"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DATES = (
    r"(?P<y>0000)[-/.](?P<m>00?)[-/.](?P<d>00?)",
    r"(?P<a>00?)(?P<mark>[-/.])(?P<b>00?)[-/.](?P<y>0000|00)",
    rf"(?P<d>00?)(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH}[-/, ]*(?P<y>0000|00)",
    rf"{_MONTH}[-/ ]+(?P<d>00?)(?:st|nd|rd|th)?[-/, ]+(?P<y>0000)",
)
_PATTERNS = [
    *(re.compile(rf"{_WEEKDAY}{date}(?:(?:t|,? +| at |[:_]){_TIME}{_ZONE})?") for date in _DATES),
    re.compile(rf"{_WEEKDAY}{_MONTH} +(?P<d>00?) {_TIME}{_ZONE} (?P<y>0000)"),
    re.compile(rf"(?P<y>0000)(?P<m>00)(?P<d>00)[t_ ](?P<H>00):?(?P<M>00):?(?P<S>00)(?:\.(?P<f>0+))?{_ZONE}"),
]
_PACKED = re.compile(r"(?P<y>0000)(?P<m>00)(?P<d>00)(?:(?P<H>00)(?P<M>00)(?P<S>00)?)?(?:\.0)?")
_TIME_OF_DAY = re.compile(_TIME)
# Abbreviations that mean one offset the world over. CST, IST and BST do not.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "msk": 3}
_ZONES |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "jst": 9, "kst": 9, "aest": 10}
_ZONES |= {"aedt": 11, "sgt": 8, "hkt": 8, "nzst": 12, "nzdt": 13}


class Moments(NamedTuple):
    """Columns on one clock, counted from `origin`. Differences between timestamps are exact to `digits`."""

    columns: list[Floats]
    unit: str
    digits: int | None = None
    origin: float = 0
    are_dates: bool = False

    def between(self, start: Floats, end: Floats) -> Floats:
        return end - start if self.digits is None else np.round(end - start, self.digits)


def moments(columns: Sequence[Cells], style: Style) -> Moments:
    """Read columns of times together, so that a date in one can settle how another is written."""
    found = [[(lay, match) for lay in c.layouts if (match := _match(lay, style))] for c in columns]
    dated = sum(len(layout.where) for matches in found for layout, _ in matches)
    if 2 * dated > sum(len(layout.where) for cells in columns for layout in cells.layouts):
        dayfirst = _dayfirst(columns, found, style)
        parts = [_timestamps(cells, matches, dayfirst) for cells, matches in zip(columns, found, strict=True)]
        return _on_one_clock(columns, parts, style)
    values, units = zip(*(_plain(cells, style) for cells in columns), strict=True)
    if len(known := set(units) - {""}) > 1 or (known and "" in units and dated):
        raise ValueError(f"the columns {[cells.name for cells in columns]} do not hold times of one kind")
    seen = np.concatenate(values)
    seen = seen[~np.isnan(seen)]
    if not known and len(seen) and seen.min() > 36_526 and seen.max() < 55_000 and (seen % 1).any():
        raise ValueError(
            f'{columns[0].show()} may be a spreadsheet\'s date or plain seconds: pass unit="d" or unit="s"'
        )
    clock = Moments(list(values), known.pop() if known else "", 3 if style.unit == "d" else None)
    return _exactly(columns, clock) if len(seen) and 2**53 < np.median(seen) < 2**63 else clock


def _exactly(columns: Sequence[Cells], clock: Moments) -> Moments:
    """Nanoseconds from 1970 have more digits than a float holds, so subtract an origin from them first."""
    origin = int(np.nanmedian(np.concatenate(clock.columns)))
    for cells, values in zip(columns, clock.columns, strict=True):
        values -= origin
        whole = np.fromiter((len(text) < 20 and text.isdecimal() for text in cells.texts), bool)
        values[whole] = [int(text) - origin for text in cells.texts[whole]]
    return clock._replace(origin=origin)


def placeholders(clock: Moments, style: Style) -> Mask:
    """Which times of each column stand for "unknown": a value that systems use so, far from the true ones."""
    times = np.stack(clock.columns) + clock.origin
    found = np.zeros(times.shape, bool)
    if clock.are_dates:  # a time zone may have added some hours
        suspects, slack = np.array(NO_DATES, "datetime64[s]").astype(np.float64), _DAY
    else:
        scale = SECONDS[style.unit or "s"]
        suspects, slack = np.array(NO_TIMES, np.float64) * scale, 0
        negative = np.unique(times[times < 0]) / scale
        if len(negative) == 1 and round(negative[0], 6) in (-1, -9, -99, -999, -9999):
            found = times < 0
    least, most = np.fmin.reduce(times, axis=None), np.fmax.reduce(times, axis=None)
    near = {
        value: abs(times - value) <= slack for value in suspects if least - slack <= value <= most + slack
    }
    if not near or not len(others := times[~(np.isnan(times) | found | np.any([*near.values()], axis=0))]):
        return found
    far = 365 * _DAY if clock.are_dates else max(1e8, 3 * np.ptp(others))
    for value, mask in near.items():
        each_from_zero = not clock.are_dates and value == 0 and mask[0].all()
        if abs(others - value).min() > far and not each_from_zero:
            found |= mask
    return found


def is_time_of_day(cells: Cells) -> bool:
    return bool(cells.layouts) and all(
        _TIME_OF_DAY.fullmatch(x.form) and ":" in x.form for x in cells.layouts
    )


def _plain(cells: Cells, style: Style) -> tuple[Floats, str]:
    values, unit = durations(cells, style, unit_of(cells.name))
    for layout in cells.layouts:
        if (match := _TIME_OF_DAY.fullmatch(layout.form)) and match["half"]:
            values[layout.where], unit = _seconds_of_day(layout, match) + layout.fraction(match, "f"), "s"
    return values, unit


def _match(layout: Layout, style: Style) -> re.Match[str] | None:
    if match := _PACKED.fullmatch(layout.form):  # 20240131 is a date only if all its fellows are
        year, month, day = (layout.whole(match, group) for group in "ymd")
        dates = (year >= 1990) & (year < 2100) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
        return match if dates.all() and not style.unit else None
    return next(filter(None, (pattern.fullmatch(layout.form) for pattern in _PATTERNS)), None)


def _dayfirst(
    columns: Sequence[Cells], found: list[list[tuple[Layout, re.Match[str]]]], style: Style
) -> bool:
    if style.dayfirst is not None:
        return style.dayfirst
    proofs: dict[bool, str] = {}
    example, dates, dotted, short = "", set(), True, False
    for cells, matches in zip(columns, found, strict=True):
        for layout, match in matches:
            if "a" in match.re.groupindex:
                a, b, year = (layout.whole(match, group) for group in "aby")
                for first, beyond in ((True, (a > 12) & (b <= 12)), (False, (b > 12) & (a <= 12))):
                    if beyond.any():
                        proofs.setdefault(first, cells.show(layout.where[beyond.argmax()]))
                dates |= set(np.unique(10_000 * year + 100 * a + b).tolist())
                example = example or cells.show(layout.where[0])
                dotted, short = dotted and match["mark"] == ".", short or len(match["y"]) == 2
    if len(proofs) == 2:
        raise ValueError(f"the dates mix day first, {proofs[True]}, and month first, {proofs[False]}")
    if (
        short
        and False not in proofs
        and len({d // 10_000 for d in dates}) > len({d // 100 % 100 for d in dates})
    ):
        raise ValueError(f"{example} may begin with its year: write years in full, or pass dayfirst= if not")
    if proofs:
        return True in proofs
    alone = len(dates) == 1 and all("a" in m.re.groupindex for matches in found for _, m in matches)
    if dotted or alone:
        return True
    raise ValueError(f"{example} may have the day or the month first: pass dayfirst=True or dayfirst=False")


def _seconds_of_day(layout: Layout, match: re.Match[str]) -> Floats:
    hour, minute, second = (layout.whole(match, group) for group in "HMS")
    if half := match.groupdict().get("half"):
        hour = np.where(hour <= 12, hour % 12 + 12 * half.startswith("p"), hour)
    valid = (hour <= 24) & (minute < 60) & (second <= 60)
    return np.where(valid, 3600 * hour + 60 * minute + second, np.nan)


def _timestamps(cells: Cells, matches: list[tuple[Layout, re.Match[str]]], dayfirst: bool) -> Floats:
    """Three rows: whole seconds on the wall clock, the fraction, and the zone's offset (NaN if none)."""
    parts = np.full((3, len(cells.texts)), np.nan)
    for layout, match in matches:
        groups = match.groupdict()
        year = layout.whole(match, "y")
        if len(match["y"]) == 2:
            year += np.where(year < 70, 2000, 1900)
        if "a" in groups:
            day, month = (layout.whole(match, group) for group in ("ab" if dayfirst else "ba"))
        elif "month" in groups:
            number = [name[:3] for name in _MONTHS].index(match["month"][:3]) + 1
            day, month = layout.whole(match, "d"), np.full(len(year), float(number))
        else:
            day, month = layout.whole(match, "d"), layout.whole(match, "m")
        months = (12 * (year - 1970) + month - 1).astype(np.int64).astype("datetime64[M]")
        first = months.astype("datetime64[D]").astype(np.int64)
        following = (months + np.timedelta64(1, "M")).astype("datetime64[D]").astype(np.int64)
        valid = (month >= 1) & (month <= 12) & (day >= 1) & (first + day <= following)
        if "a" in groups and (swapped := (month > 12) & (day <= 12)).any():
            raise ValueError(f"{cells.show(layout.where[swapped.argmax()])} does not fit dayfirst={dayfirst}")
        valid &= (year > 1900) & (year < 2200)  # databases write 0001, 1900 or 9999 for "never"
        seconds = 86400 * (first + day - 1) + _seconds_of_day(layout, match)
        parts[0, layout.where] = np.where(valid, seconds, np.nan)
        parts[1, layout.where] = layout.fraction(match, "f") if "f" in groups else 0
        if groups.get("sign"):
            offset = 3600 * layout.whole(match, "zh") + 60 * layout.whole(match, "zm")
            parts[2, layout.where] = offset if match["sign"] == "+" else -offset
        elif groups.get("zone") in _ZONES:
            parts[2, layout.where] = 3600 * _ZONES[match["zone"]]
        elif groups.get("zone"):
            parts[2, layout.where] = np.inf
    return parts


def _on_one_clock(columns: Sequence[Cells], parts: list[Floats], style: Style) -> Moments:
    zoned = any(np.isfinite(offset).any() for _, _, offset in parts)
    for cells, (seconds, _, offset) in zip(columns, parts, strict=True):
        local = np.flatnonzero(~np.isnan(seconds) & ~np.isfinite(offset))
        if len(local) and style.timezone:
            seconds[local] = _from_local(cells[local], seconds[local], style.timezone)
        elif len(local) and (zoned or np.isinf(offset).any()):
            shown = cells.show(np.isinf(offset).argmax() if np.isinf(offset).any() else local[0])
            cause = (
                "an abbreviation that names no single zone"
                if np.isinf(offset).any()
                else "no time zone, unlike others"
            )
            raise ValueError(f'{shown} has {cause}: name its zone, as in timezone="UTC" or "America/Chicago"')
        seconds -= np.where(np.isfinite(offset), offset, 0)
    seen = np.concatenate([seconds[~np.isnan(seconds)] for seconds, _, _ in parts])
    origin, span = (seen.min(), np.ptp(seen)) if len(seen) else (0, 0)
    counted = [seconds - origin + fraction for seconds, fraction, _ in parts]
    return Moments(counted, "s", 9 if span < 1e6 else 6, origin, are_dates=True)


def _from_local(cells: Cells, seconds: Floats, timezone: str) -> Floats:
    """Wall-clock seconds as UTC. The hour that autumn repeats is taken the first time round."""
    try:
        zone = ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f'timezone={timezone!r} is not the name of a zone, such as "Europe/Paris"') from None
    wall = pd.DatetimeIndex(seconds.astype(np.int64).astype("datetime64[s]"))
    utc = wall.tz_localize(zone, ambiguous=np.ones(len(wall), bool), nonexistent="NaT").tz_convert(None)
    if utc.hasnans:
        raise ValueError(f"{cells.show(utc.isna().argmax())} is in an hour that timezone={timezone!r} skips")
    return utc.to_numpy().astype("datetime64[s]").astype(np.float64)
