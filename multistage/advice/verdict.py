"""Whether scheduling by stage beats the best policy that ignores stages, in a word and in a sentence."""

from collections.abc import Mapping
from typing import Literal, TypeAlias

from .intervals import Measured, percent, span

Verdict: TypeAlias = Literal["gain", "no gain", "too little data"]

#: The policies that know nothing of stages or sizes. A gain is measured against the best of them.
RIVALS = {"blind": "blind Gittins", "fcfs": "FCFS", "ps": "PS", "fb": "FB"}
FEWEST_JOBS = 100
_SLIGHT, _WORTHWHILE = 0.01, 0.05


def judge(gains: Mapping[str, Measured], rival: str, jobs: int, what: str, doubt: str) -> tuple[Verdict, str]:
    """`gains` has what scheduling by `what` saves on each rival. `doubt` is why that has no interval."""
    gain = gains[rival]
    if jobs < FEWEST_JOBS:
        doubt = f"The log has {jobs} jobs, and an estimate needs {FEWEST_JOBS} or more."
    if doubt:
        return "too little data", f"Too little data. {doubt}"
    measured = (
        f"Against {RIVALS[rival]}, the best policy that ignores {what}, scheduling by {what} "
        f"saved {percent(gain.value)} of mean response time (95% interval: {span(gain)})."
    )
    if gain.value < -0.0005:
        measured += " A negative saving is a loss."
    if gain.low > 0 and gain.value >= _SLIGHT:
        if unsure := [RIVALS[name] for name in gains if gains[name].low <= 0]:
            measured += f" Against {' or '.join(unsure)} the saving is less certain, and may be nil."
        return "gain", f"{'A gain' if gain.value >= _WORTHWHILE else 'A small gain'}. {measured}"
    if min(gains[name].high for name in gains) < _WORTHWHILE:
        return "no gain", f"No gain. {measured}"
    if gain.value < _SLIGHT:
        opening = "No gain was seen, though there is too little data to rule one out."
    else:
        opening = "Too little data to tell a gain from chance."
    return "too little data", f"{opening} {measured}"
