"""Job files."""

from pathlib import Path

import numpy as np
import pytest
from cases import build, each_reference, own, times
from scipy import stats

import multistage as ms

# Every construct of format 1. Files like this one must open in every later release.
FORMAT_1 = """\
# Réparation
format = 1
start = "b"

[stages.a]
size = 2

[stages.b]
size = { values = [1, 3], probabilities = [0.5, 0.5] }
next = { c = 0.25, b = 0.5 }
done = 0.25

[stages.c]
size = { samples = [1, 1, 4] }
next = "d"

[stages.d]
size = { scipy = "expon", parameters = { scale = 3 }, after = 5 }
next = "e"

[stages.e]
size = { total = { stages = { x = { size = 1, next = "y" }, y = { size = 4 } } }, after = 1 }
next = "a"
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "job.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_format_1_loads_however_it_was_saved(path, encoding, line_end):
    path.write_bytes(FORMAT_1.replace("\n", line_end).encode(encoding))
    job = ms.load_job(path)
    assert {name: size.mean for name, size in job.sizes.items()} == pytest.approx(
        {"a": 2, "b": 2, "c": 2, "d": 3, "e": 4}
    )
    assert job.mean() == pytest.approx(2 * 2 + (2 + 3 + 4 + 2) / 2)


@each_reference
def test_reference_jobs_come_back_unchanged(case, path):
    job = build(case)
    ms.save_job(job, path)
    assert ms.load_job(path) == job


@pytest.mark.parametrize(
    "make",
    [
        lambda: ms.example("G").at("select", 3),
        lambda: ms.example("G").blind(),
        lambda: ms.example("retry").blind().at("total", 4),
        lambda: ms.stage(stats.Uniform(a=1, b=2)) >> ms.stage(stats.geom(0.2, loc=0.5)),
        lambda: ms.stage(stats.rv_discrete(values=([1, 5], [0.5, 0.5]))),
        lambda: (
            ms.stage(1, "done") >> ms.stage(2, 'a "b".\n[c] é') >> ms.stage(ms.empirical([0.1, 1 / 3]), "")
        ),
    ],
)
def test_unusual_jobs_come_back_unchanged(make, path):
    job = make()
    ms.save_job(job, path)
    assert path.read_text("utf-8").startswith("format = 1\n")
    loaded = ms.load_job(path)
    assert loaded == job
    assert times(loaded, 0.8, ["gittins", "fcfs"]) == pytest.approx(
        times(job, 0.8, ["gittins", "fcfs"]), rel=1e-12
    )


HISTOGRAM = stats.rv_histogram(([3, 0, 1], [0, 1, 5, 7]), density=False)
GAMMA = stats.make_distribution(stats.gamma)


@pytest.mark.parametrize(
    "make",
    [
        lambda: ms.stage(HISTOGRAM),
        lambda: ms.stage(stats.rv_histogram(np.histogram(np.arange(1, 100) ** 0.3, 50))),
        lambda: ms.stage(stats.rv_histogram(([3, 1], [0, 1e-9, 5e-9]))),  # to scipy, these bins are even
        lambda: ms.stage(stats.rv_histogram(([3, 0, 1], [0, 1, 5, 7]), density=True)(loc=1, scale=2)),
        lambda: ms.stage(HISTOGRAM, "a").at("a", 2),
        lambda: (ms.stage(1) >> ms.stage(HISTOGRAM)).blind(),
        lambda: ms.stage(stats.Mixture([stats.Uniform(a=0, b=1), 3 * GAMMA(a=2.5) + 1], weights=[0.9, 0.1])),
        lambda: ms.stage(
            stats.Mixture([stats.truncate(stats.Normal(mu=m, sigma=0.5), lb=0) for m in (1, 6)])
        ),
        lambda: ms.stage(stats.exp(stats.Normal())) >> ms.stage(stats.abs(stats.Normal(mu=1, sigma=2))),
    ],
)
def test_histograms_and_mixtures_come_back_from_format_2(make, path):
    job = make()
    ms.save_job(job, path)
    assert path.read_text("utf-8").startswith("format = 2\n")
    loaded = ms.load_job(path)
    assert loaded == job
    assert times(loaded, 0.8, ["gittins", "fcfs"]) == pytest.approx(
        times(job, 0.8, ["gittins", "fcfs"]), rel=1e-12
    )


FORMAT_2 = """\
format = 2

[stages.a]
size = { histogram = { heights = [3, 1], edges = [0, 2, 6], density = false } }
next = "b"

[stages.b.size.variable]
weights = [0.5, 0.5]
mixture = [
    { scipy = "Uniform", parameters = { a = 0, b = 2 } },
    { scaled = { scipy = "gamma", parameters = { a = 2 } }, scale = 3, loc = 1 },
]
"""


def test_format_2_as_written_by_hand(path):
    path.write_text(FORMAT_2, encoding="utf-8")
    assert [size.mean for size in ms.load_job(path).sizes.values()] == pytest.approx([1.75, 4])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[3, 1]", "[3, -1]", "'a'.*heights"),
        ("[3, 1]", "[3]", "'a'.*histogram"),
        ("[0, 2, 6]", "[0, 6, 2]", "'a'.*edges that rise"),
        (", density = false", "", "'a'.*lacks the key 'density'"),
        ("[0.5, 0.5]", "[0.5, 0.4]", "'b'.*weights"),
        ('"gamma"', '"describe"', "'b'.*not a distribution"),
        ("scale = 3", 'scale = "3"', "'b'.*must be a number"),
    ],
)
def test_a_malformed_histogram_or_mixture_is_named(path, old, new, message):
    path.write_text(FORMAT_2.replace(old, new), encoding="utf-8")
    with pytest.raises(ValueError, match=f"job.toml.*{message}"):
        ms.load_job(path)


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    ms.save_job(ms.example("R"), path)
    custom = own(0, 1, pdf=lambda x: 2 * x)
    with pytest.raises(ValueError, match=r"'odd'.*cannot be saved"):
        ms.save_job(ms.stage(custom, "odd"), path)

    def disk_full(self, data):
        self.write_text("half")
        raise OSError("disk full")

    monkeypatch.setattr(Path, "write_bytes", disk_full)
    with pytest.raises(OSError, match="disk full"):
        ms.save_job(ms.example("A"), path)
    assert ms.load_job(path) == ms.example("R")
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 3", "newer format 3"),
        ("format = 1", "", "format = 1"),
        ("[stages.a]", "[stages.a", "not valid TOML"),
        ("size = 2", "sise = 2", "'a' has the unknown key 'sise'"),
        ("size = 2", "", "'a' lacks the key 'size'"),
        ("size = 2", 'size = "2"', "'a'.*must be a number"),
        ("size = 2", "size = -2", "'a'.*negative"),
        ("size = 2", "size = nan", "'a'.*NaN"),
        ("[0.5, 0.5]", "[1]", "'b'.*one probability for each value"),
        ("[0.5, 0.5]", '[0.5, "x"]', "'b'.*must be a number"),
        ("[1, 3]", "[1, [3]]", "'b'.*must be a number"),
        ("done = 0.25", "done = 0.2", "'b'.*sum to 0.95"),
        ('next = "d"', 'next = "z"', "'c'.*unknown stage 'z'"),
        ('"expon"', '"describe"', "'d'.*not a distribution"),
        ('"expon"', "\"__import__('os')\"", "'d'.*not a distribution"),
        ("scale = 3", "rate = 3", "'d'.*unknown key 'rate'"),
        ("scale = 3", "scale = -3", "'d'.*invalid parameters"),
        ("after = 1", "after = 5", "'e'.*largest size"),
    ],
)
def test_a_malformed_file_is_named_with_the_cause(path, old, new, message):
    path.write_text(FORMAT_1.replace(old, new), encoding="utf-8")
    with pytest.raises(ValueError, match=f"job.toml.*{message}"):
        ms.load_job(path)
