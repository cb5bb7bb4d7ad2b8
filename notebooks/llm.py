"""What the project keeps of the Azure LLM trace, in data/llm: a compact model of each service, and results.

To refit a model:       python notebooks/llm.py AzureLLMInferenceTrace_code.csv data/llm/code.toml
To remake the results:  python notebooks/llm.py FOLDER_WITH_BOTH_TRACES data/llm/results.csv
"""

import argparse
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import multistage as ms

COLUMNS = ["ContextTokens", "GeneratedTokens"]
SERVICES = ("code", "conv")
FOLDER = Path(__file__).resolve().parents[1] / "data" / "llm"
#: The milliseconds for a token of each kind, and the load, behind the results.
COSTS, LOAD = dict(zip(COLUMNS, (0.15, 3.0), strict=True)), 0.8
_SOURCE = """\
# GitHub Azure/AzurePublicDataset, CC-BY 4.0 (https://creativecommons.org/licenses/by/4.0/).
# Patel et al., "Splitwise", ISCA 2024.
"""


def refit(trace: Path, target: Path, bins: int = 8) -> None:
    """Write a job file with a prompt stage and a generation stage for each class of prompt length."""
    log = ms.read_log(trace, stages=COLUMNS)
    with tempfile.TemporaryDirectory() as folder:
        ms.save_job(ms.fit(log, by=COLUMNS[0], bins=bins, points=24), draft := Path(folder, "job.toml"))
        model = draft.read_text(encoding="utf-8")
    heading = (
        f"# Token counts of {len(log):,} LLM requests, in {bins} classes of prompt length, "
        "merged to a few values.\n"
        f"# Fitted by notebooks/llm.py to {trace.name}, of the Azure LLM inference trace 2023:\n"
    )
    _write(target, f"{heading}{_SOURCE}\n{model}")


def requests(service: str, count: int, seed: int) -> pd.DataFrame:
    """Generate requests from the model of the "code" or "conv" service, with the trace's two columns."""
    if service not in SERVICES:
        raise ValueError(f'service must be "code" or "conv", not {service!r}')
    model = tomllib.loads((FOLDER / f"{service}.toml").read_text(encoding="utf-8"))
    stages, rng = model["stages"], np.random.default_rng(seed)
    classes = stages[model["start"]]["next"]
    drawn = rng.choice(list(classes), count, p=list(classes.values()))
    tokens = np.empty((count, 2))
    for prompt in classes:
        for column, stage in enumerate([prompt, *stages[prompt]["next"]]):
            size, rows = stages[stage]["size"], drawn == prompt
            tokens[rows, column] = rng.choice(size["values"], rows.sum(), p=size["probabilities"])
    return pd.DataFrame(tokens.round().astype(int), columns=COLUMNS)


def measure(traces: Path, target: Path) -> None:
    """Write the held-out results on both services. `traces` is the folder that holds their files."""
    rows = []
    for service in SERVICES:
        log = ms.read_log(traces / f"AzureLLMInferenceTrace_{service}.csv", stages=COSTS, unit="ms")
        rows += [(service, *row) for row in _findings(log)]
    columns = [
        "service",
        "servers",
        "finding",
        "rule",
        "against",
        "aging",
        "tail_ratio",
        "saving",
        "low",
        "high",
    ]
    table = pd.DataFrame(rows, columns=columns).to_csv(index=False, float_format="%.4g", lineterminator="\n")
    heading = "# Held-out results, by notebooks/llm.py, on the Azure LLM inference trace 2023:\n"
    _write(target, heading + _SOURCE + table)


def _findings(log: ms.Log) -> Iterator[tuple[object, ...]]:
    for finding, by in (("stages alone", None), ("stages and prompt length", COLUMNS[0])):
        estimate = ms.estimate(log, LOAD, by=by)
        ours, theirs = (estimate.policies[name].p99.value for name in ("gittins", estimate.rival))
        yield 1, finding, "gittins", estimate.rival, 0, ours / theirs, *estimate.gain
    for servers in (1, 8):
        estimate = ms.estimate(log, LOAD, by=COLUMNS[0], servers=servers)
        advised = {"recommended": estimate.recommendation, "with aging": estimate.with_aging}
        for finding, rule in {**advised, "full Gittins": estimate.ladder["gittins"]}.items():
            if rule is not None:
                aging = rule.aging if isinstance(rule, ms.Recommendation) else 0
                tail_ratio = rule.p99.value / estimate.ladder["fcfs"].p99.value
                yield servers, finding, rule.name, "fcfs", aging, tail_ratio, *rule.saving


def stages_table() -> dict[str, list[str]]:
    """What full Gittins saved on the real trace, against the best rule that knows only the service so far."""
    rows = _results("stages alone", "stages and prompt length")
    return {
        "Service": [f"`{service}`" for service in rows["service"]],
        "The scheduler sees": list(rows["finding"]),
        **_outcomes(rows, "the rival's"),
    }


def advice_table() -> dict[str, list[str]]:
    """The recommendation on the real trace, the alternative with aging, and full Gittins, against FCFS."""
    rows = _results("recommended", "with aging", "full Gittins")
    rules = [
        {"recommended": f"**recommended: {rule}**", "with aging": f"{rule}, aging {aging:g}"}.get(
            finding, finding
        )
        for finding, rule, aging in zip(rows["finding"], rows["rule"], rows["aging"], strict=True)
    ]
    return {
        "Service": [f"`{service}`" for service in rows["service"]],
        "Servers": [str(servers) for servers in rows["servers"]],
        "Rule": rules,
        **_outcomes(rows, "FCFS's"),
    }


def _results(*findings: str) -> pd.DataFrame:
    results = pd.read_csv(FOLDER / "results.csv", comment="#")
    return results[results["finding"].isin(findings)]


def _outcomes(rows: pd.DataFrame, baseline: str) -> dict[str, list[str]]:
    savings = [
        f"{saving:z.0%} ({low:z.0%} to {high:z.0%})".replace("-", "−")
        for saving, low, high in zip(rows["saving"], rows["low"], rows["high"], strict=True)
    ]
    tails = [f"{ratio:.2f}" for ratio in rows["tail_ratio"]]
    return {"Saving on the mean (95% interval)": savings, f"99th percentile, over {baseline}": tails}


def _write(target: Path, text: str) -> None:
    """Replace the file in one step, so that a failure leaves the old one."""
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        (draft := Path(folder, target.name)).write_bytes(text.encode())
        draft.replace(target)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("trace", type=Path, help="a trace's file, or the folder that holds both")
    parser.add_argument("target", type=Path)
    arguments = parser.parse_args()
    (measure if arguments.trace.is_dir() else refit)(arguments.trace, arguments.target)
