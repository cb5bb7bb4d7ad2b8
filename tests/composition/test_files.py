"""Job files."""

from pathlib import Path

import pytest
from cases import build, each_reference, times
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
    loaded = ms.load_job(path)
    assert loaded == job
    assert times(loaded, 0.8, ["gittins", "fcfs"]) == pytest.approx(
        times(job, 0.8, ["gittins", "fcfs"]), rel=1e-12
    )


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    ms.save_job(ms.example("R"), path)
    custom = stats.rv_histogram(([1, 2], [0, 1, 2]), density=False)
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
        ("format = 1", "format = 2", "newer format 2"),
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
