"""Diagrams are legible whatever the graph, and plots show the numbers that they claim to."""

from itertools import combinations
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.path import Path
from matplotlib.transforms import Bbox

import multistage as ms
from multistage import plots
from multistage.composition.job import graph_of
from multistage.plots._drawing import draw, text_width

R = ms.example("R")
ODD = ["<b>&", r"$\x$", "_hidden", "nul\0", "done"]


def tangle(stages, seed):
    """A job such as a log gives: each stage may repeat, go back, skip ahead or end."""
    rng = np.random.default_rng(seed)
    names = [f"step {i}" + " review" * int(rng.integers(3)) for i in range(stages)]
    targets, rows = [*names, ms.DONE], {}
    for i, name in enumerate(names):
        others = sorted({i + 1, *rng.integers(0, stages + 1, 3).tolist()})
        rows[name] = {targets[j]: p for j, p in zip(others, rng.dirichlet(np.ones(len(others))), strict=True)}
    return ms.Job(dict.fromkeys(names, 1), rows)


def words(job):
    return [text.text for text in ElementTree.fromstring(job._repr_svg_()).findall("{*}text")]


@pytest.mark.parametrize("downward", [True, False])
@pytest.mark.parametrize(("stages", "seed"), [(1, 0), (2, 1), (4, 2), (8, 3), (15, 4), (30, 5)])
def test_nothing_overlaps_and_no_arrow_crosses_a_box(stages, seed, downward):
    drawing = draw(graph_of(tangle(stages, seed)), downward)
    boxes = [Bbox.from_bounds(*box.corner, *box.size) for box in drawing.boxes]
    labels = [(text.centre, text_width(text.text, text.size)) for text in drawing.texts if text.backed]
    shapes = boxes + [Bbox.from_bounds(x - width / 2, y - 6, width, 12) for (x, y), width in labels]
    assert not any(a.overlaps(b) for a, b in combinations(shapes, 2))
    page = Bbox.from_bounds(0, 0, *drawing.extent)
    assert all(page.contains(*corner) for shape in shapes for corner in shape.corners())
    for arrow in drawing.arrows:
        path = Path(arrow.curve, [Path.MOVETO] + [Path.CURVE4] * (len(arrow.curve) - 1))
        points = np.concatenate([piece(np.linspace(0, 1, 9)) for piece, _ in path.iter_bezier()])
        assert not any(box.padded(-0.5).count_contains(points) for box in boxes)


def test_each_arrow_joins_the_stages_of_one_transition():
    job = ms.example("retry")
    drawing = draw(graph_of(job))

    def at(point):
        [stage] = [
            b.stage for b in drawing.boxes if Bbox.from_bounds(*b.corner, *b.size).padded(1).contains(*point)
        ]
        return stage

    joined = {(at(arrow.curve[0]), at(arrow.head[0])) for arrow in drawing.arrows}
    assert joined == {("build", "test"), ("test", "fix"), ("fix", "test"), ("test", None)}


def test_a_diagram_shows_names_sizes_and_chances():
    assert words(R) == ["diagnose", "1", "easy", "4", "hard", "12", "done", "2/3", "1/3"]
    assert words(ms.stage({1: 0.99, 101: 0.01}, name="rare")) == ["rare", "1 or 101", "mean 2", "done"]


def test_a_dense_graph_keeps_every_stage_and_says_what_it_leaves_out():
    job = tangle(30, 5)
    drawing, shown = draw(graph_of(job)), words(job)
    exits = sum(word.startswith("then done") for word in shown)
    left_out = sum(map(len, job.transitions.values())) - len(drawing.arrows) - exits
    assert set(job.stages) <= set(shown) and f"Not drawn: {left_out} rarer" in shown[-1]


def test_a_huge_job_is_summarised():
    shown = words(ms.sequence([ms.stage(1)] * 4999 + [ms.stage(7, name="slow")]))
    assert shown[0] == "5,000 stages, mean size 5006" and shown[2].startswith("slow") and len(shown) < 10


def test_names_stay_text():
    job = ms.sequence([ms.stage(1, name=name) for name in ODD if "\0" not in name])
    assert set(job.stages) <= set(words(job)) and "nul " in words(ms.stage(1, name="nul\0"))
    replay = ms.replay([0], [[(name, 1) for name in job.stages]], model=job, timeline=True)
    for ax in [plots.diagram(job), plots.index(job), plots.timeline(replay)[0]]:
        ax.figure.canvas.draw()  # raises if a name is read as mathematics
    assert [text.get_text().replace(r"\$", "$") for text in ax.get_legend().get_texts()] == sorted(job.stages)


def test_curves_match_values_worked_by_hand():
    assert plots.profit(R, until=15).lines[0].get_xydata() == pytest.approx(
        np.array([[0, 0], [5.5, 0], [12, 13 / 3], [15, 22 / 3]])
    )
    ages, indices = plots.index(R, stages=["diagnose"]).lines[0].get_data()
    assert indices == pytest.approx(5.5 - 1.5 * ages)
    loads, times = plots.response_time(ms.stage(2), policies=["fcfs"]).lines[0].get_data()
    assert times == pytest.approx(2 + loads / (1 - loads))
    assert [text.get_text() for text in plots.reduction(R, marked=[0.93]).texts] == ["27.6% at load 0.93"]


def test_error_bars_span_the_interval():
    run = ms.simulate(R, load=0.5, jobs=50_000, seed=1, progress=False)
    _, _, [bars] = plots.response_time(R, simulated={"gittins": {0.5: run}}).containers[0]
    assert bars.get_segments()[0] == pytest.approx(np.array([[0.5, end] for end in run.interval]))


def test_the_timeline_has_a_bar_for_each_service():
    paths = [[("diagnose", 1), ("hard", 12)], [("diagnose", 1), ("easy", 4)]]
    above, below = plots.timeline(ms.replay([0, 2], paths, model=R, timeline=True))
    bars = [(round(bar.get_center()[1]), bar.get_x(), bar.get_width()) for bar in above.patches]
    assert np.array(bars) == pytest.approx(np.array([(0, 0, 1), (0, 1, 1), (1, 2, 1), (1, 3, 4), (0, 7, 11)]))
    assert [line.get_ydata()[0] for line in below.lines] == pytest.approx([5.5, 12, 5.5, 4, 11])


def test_a_curved_index_is_drawn_whole_under_one_bar():
    G = ms.example("G")
    replay = ms.replay([0], [[("preprocess", 2), ("target", 9), ("select", 2)]], model=G, timeline=True)
    above, below = plots.timeline(replay)
    assert [bar.get_width() for bar in above.patches] == pytest.approx([2, 9, 2])
    drawn = np.interp([2.5, 6, 10], *below.lines[1].get_data())
    assert drawn == pytest.approx(ms.sjp_index(G, "target", [0.5, 4, 8]), rel=1e-2)


def test_the_index_plot_says_when_it_leaves_stages_out():
    assert plots.index(ms.example("ABC")).get_legend().get_title().get_text() == "7 of 9 stages"


def test_policies_differ_without_colour_and_plotting_changes_no_setting():
    lines = {(style["linestyle"], style.get("linewidth")) for style in plots.POLICY_STYLE.values()}
    assert len(lines) == len(plots.POLICY_STYLE) and set(ms.POLICIES) <= set(plots.POLICY_STYLE)
    with plt.rc_context({"axes.grid": False}):
        plots.response_time(R)
        assert not plt.rcParams["axes.grid"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plots.index(R, stages=["medium"]), "medium"),
        (lambda: plots.diagram(R, fills={"medium": "red"}), "medium"),
        (lambda: plots.response_time(R, policies=["lifo"]), "lifo"),
        (lambda: plots.response_time(R, simulated={"ps": {}}), "ps"),
        (lambda: plots.reduction(R, marked=[1.2]), "load"),
        (lambda: plots.timeline(ms.replay([0], [[("easy", 4)]], model=R)), "timeline=True"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_label_takes_the_place_of_a_size():
    ax = plots.diagram(ms.example("R"), labels={"hard": "long"})
    shown = {patch.get_label() for patch in ax.patches}
    assert {"_long", "_4"} <= shown and "_12" not in shown
    with pytest.raises(ValueError, match="labels names the unknown stage 'Hard'"):
        plots.diagram(ms.example("R"), labels={"Hard": "long"})


def test_aging_runs_from_gittins_to_fcfs():
    curve, fcfs = plots.aging(R, 0.75, agings=[1e6, 0, 0.2]).lines
    means, tails = curve.get_data()
    assert means[0] == pytest.approx(17.87, rel=0.03) and means[0] < means[1] < means[2]
    assert tails[0] > tails[1] > tails[2]
    assert [means[2], tails[2]] == pytest.approx(fcfs.get_xydata()[0], rel=1e-3)
