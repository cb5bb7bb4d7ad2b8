"""Generate the sample logs in data/logs, one of each shape: python -m tools.samples."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from . import ROOT

#: Each stage's median duration in seconds. Durations are lognormal.
MEDIANS = {"triage": 120, "reply": 300, "investigate": 1200, "fix": 600, "review": 180}


def route(rng: np.random.Generator, kind: str) -> Iterator[str]:
    yield "triage"
    if rng.random() > {"question": 0.1, "fault": 0.6}[kind]:
        yield "reply"
        return
    yield from ("investigate", "fix", "review")
    while rng.random() < 0.3:
        yield from ("fix", "review")


def tickets(count: int, seed: int) -> pd.DataFrame:
    """Support tickets with Poisson arrivals, a row for each stage, served in order of arrival."""
    rng, rows = np.random.default_rng(seed), []
    arrival = now = pd.Timestamp("2024-01-01")
    for number in range(1, count + 1):
        arrival += pd.Timedelta(seconds=round(rng.exponential(1500)))
        now, kind = max(now, arrival), "fault" if rng.random() < 0.4 else "question"
        for stage in route(rng, kind):
            start, now = now, now + pd.Timedelta(seconds=round(MEDIANS[stage] * rng.lognormal(0, 0.4)))
            rows.append((number, kind, arrival, stage, start, now))
    return pd.DataFrame(rows, columns=["ticket", "kind", "opened", "stage", "start", "end"])


def shapes(visits: pd.DataFrame) -> dict[str, pd.DataFrame]:
    few = visits[visits.ticket <= 100]
    events = few.rename(columns={"end": "complete"}).melt(
        ["ticket", "stage"], ["start", "complete"], "lifecycle", "timestamp"
    )
    seconds = (few.end - few.start).dt.seconds
    jobs = seconds.groupby([few.ticket, few.stage]).sum().unstack()[list(MEDIANS)].astype("Int64")
    return {
        "stages": visits,
        "events": events.sort_values(["timestamp", "lifecycle"], kind="stable"),
        "jobs": jobs.add_suffix("_s").reset_index(),
    }


if __name__ == "__main__":
    for name, frame in shapes(tickets(1200, seed=1)).items():
        frame.to_csv(ROOT / "data" / "logs" / f"generated-{name}.csv", index=False, lineterminator="\n")
