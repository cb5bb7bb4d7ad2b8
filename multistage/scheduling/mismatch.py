"""Warn when a rule's stage names and the jobs' differ in a way that looks like a mistake.

A rule copes with a stage that it does not know, and a new log may well have one. So a lone new stage passes
in silence. What gives a mistake away is that the rule also has names that the jobs never use.
"""

import re
from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher

from .._support.arguments import listing
from .._support.warning import warn

#: Unknown stages are common if they have this share of the visits, and at least this many.
_COMMON_SHARE, _COMMON_COUNT = 0.1, 20


def warn_of_mismatch(what: str, known: Sequence[str], unknown: Mapping[str, float], matched: float) -> None:
    """`known` has the rule's names that the jobs never use.

    `unknown` counts the visits to each stage that the rule lacks, and `matched` those to all the others.
    Stages that take no time are left out of both.
    """
    lacking = f"{what} lacks the stages {listing(list(unknown))}"
    for name in list(unknown)[:50]:
        for other in known[:200]:
            if _alike(name, other):
                warn(f"{lacking}, but has {other!r}, which no job visits: was that meant to be {name!r}?")
                return
    missed = sum(unknown.values())
    if not matched:
        has = f", and it has {listing(known)}" if known else ""
        warn(f"{what} knows none of the jobs' stages: they are {listing(list(unknown))}{has}")
    elif known and missed >= max(_COMMON_COUNT, _COMMON_SHARE * (matched + missed)):
        warn(f"{lacking}, which many jobs visit, and has {listing(known)}, which none does: check the names")


def _alike(name: str, other: str) -> bool:
    """Whether two names differ only by case, punctuation or a slip. "step 2" is not like "step 3"."""
    if re.findall(r"\d+", name) != re.findall(r"\d+", other):
        return False
    letters, other_letters = (re.sub(r"[\W_]", "", text.casefold()) for text in (name, other))
    if len(letters) > 3 and sorted(letters) == sorted(other_letters):
        return True
    return (
        bool(letters)
        and SequenceMatcher(None, letters, other_letters).ratio() >= 0.85
        and (abs(len(letters) - len(other_letters)) <= 1)
    )
