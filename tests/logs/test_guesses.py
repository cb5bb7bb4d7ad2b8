"""Exports that invite a wrong guess. Each is made from the same known jobs, and must give them back."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

import multistage as ms

pytestmark = pytest.mark.filterwarnings("ignore:in reading the log")

JOBS, STAGES = 12, ["fetch", "build", "ship"]
SIZES = np.random.default_rng(1).integers(5, 400, (JOBS, 3))
WAITS = np.random.default_rng(2).integers(20, 200, (JOBS, 3))
WORK = SIZES.sum(axis=1).tolist()
PATHS = [list(zip(STAGES, sizes, strict=True)) for sizes in SIZES.tolist()]
EPOCH = 1_750_000_000


def visits(*columns, **renamed):
    """A row per stage, with times in seconds. A keyword gives a column another name."""
    run = np.repeat(np.arange(JOBS), 3)
    end = 3000 * run + 10 + np.cumsum(SIZES + WAITS, axis=1).ravel()
    size, wait = SIZES.ravel(), WAITS.ravel()
    known = {"run": run + 100, "row": 900 + np.arange(3 * JOBS), "stage": STAGES * JOBS, "duration": size}
    known |= {"start": end - size, "end": end, "wait": wait, "stay": size + wait, "submit": end - size - wait}
    known |= {"half": np.where(run % 2, "east", "west"), "shared": run // 2}
    return pd.DataFrame({new: known[old] for new, old in ({c: c for c in columns} | renamed).items()})


def dated(frame):
    for name in {"start", "end", "submit"} & set(frame):
        frame[name] = pd.to_datetime(frame[name] + EPOCH, unit="s").dt.strftime("%Y-%m-%dT%H:%M:%SZ")
    return frame


def with_cell(frame, row, **cells):
    frame = frame.astype(object)
    for name, cell in cells.items():
        frame.loc[row, name] = cell
    return frame


def rows_of(log):
    return {kind: problem.rows.tolist() for kind, problem in log.problems.items()}


def following(frame, cause, **options):
    """Expect a refusal, and read again with each argument that it spells out."""
    with pytest.raises(ValueError, match=cause) as refusal:
        ms.read_log(frame, **options)
    offers = re.findall(r"(?:\w+=(?:\[.*?\]|'.*?'|True|False)(?:, )?)+", str(refusal.value))
    calls = [ast.parse(f"read({offer})").body[0].value for offer in offers]
    offered = [{word.arg: ast.literal_eval(word.value) for word in call.keywords} for call in calls]
    return [ms.read_log(frame, **options, **arguments) for arguments in offered]


@pytest.mark.parametrize(
    "names",
    [
        {"job_id": "row", "run_id": "run", "task_id": "stage"},
        {"job_id": "row", "pipeline_id": "run", "stage": "stage"},
        {"job": "row", "build_number": "run", "name": "stage"},
        {"id": "row", "execution_date": "run", "task": "stage"},
        {"dag_id": "half", "run_id": "shared", "task_id": "stage", "job_id": "row"},
        {"project": "half", "pipeline_id": "shared", "stage": "stage"},
        {"project_id": "half", "pipeline_iid": "shared", "job_id": "row", "step_key": "stage"},
        {"job_name": "half", "build_number": "shared", "stage": "stage"},
        {"repo": "half", "run_number": "shared", "job": "stage"},
        {"repo.name": "half", "run_number": "shared", "step_name": "stage"},
    ],
    ids=" ".join,
)
def test_where_names_and_data_agree_the_job_is_found(names):
    frame = visits("start", "end", **names)
    assert ms.read_log(frame).paths == ms.read_log(frame.sample(frac=1, random_state=0)).paths == PATHS


def test_dags_with_tasks_of_their_own_share_run_ids():
    frame = visits("duration", dag_id="half", run_id="shared", task_id="stage")
    frame["task_id"] += frame.dag_id
    log = ms.read_log(frame)
    assert log.work.tolist() == WORK and log.ids[0] == "west / 0"
    with pytest.warns(UserWarning, match=r"pass job=\['dag_id', 'run_id'\]"):
        assert len(ms.read_log(frame, job="run_id")) == JOBS / 2


@pytest.mark.parametrize(
    ("names", "cause", "other"),
    [
        ({"job_id": "row", "sample": "run", "stage": "stage"}, "'sample' groups the rows", 3 * JOBS),
        ({"id": "row", "commit": "run", "name": "stage"}, "'commit' groups the rows", 3 * JOBS),
        ({"job_id": "row", "order_id": "run", "machine": "stage"}, "'order_id' groups the rows", 3 * JOBS),
        ({"site": "half", "order_no": "shared", "step": "stage"}, "once for each 'site'", JOBS / 2),
        ({"job": "half", "build_number": "run", "stage": "stage"}, "once for each 'build_number'", 2),
    ],
)
def test_where_only_the_data_speak_both_readings_are_offered(names, cause, other):
    first, second = following(visits("duration", **names), cause)
    assert first.paths == PATHS and len(second) == other


def test_a_job_that_moves_between_projects_is_not_split_unasked():
    frame = visits("stage", "duration", ticket="run").assign(project=["intake", "intake", "lab"] * JOBS)
    assert following(frame, "more than one 'project'")[1].paths == PATHS


def test_attempts_workers_and_customers_do_not_overrule_the_job():
    for name in ("attempt", "worker"):
        assert len(ms.read_log(visits("stage", "duration", job="shared", **{name: "half"}))) == JOBS / 2
    single = visits("duration", job_id="row", customer_id="run").assign(name=list("abcdefghijkl") * 3)
    assert len(ms.read_log(single)) == 3 * JOBS


def test_one_id_that_two_services_share_is_noticed_but_a_second_try_is_no_job():
    frame = visits("stage", "duration", run_id="run", site="half").replace({"run_id": {101: 100}})
    assert following(frame, "once for each 'site'")[0].paths == PATHS
    frame = visits("stage", "duration", job="run").assign(green="yes")
    assert len(ms.read_log(pd.concat([frame[frame.stage == "build"].assign(green="no"), frame]))) == JOBS


def test_several_columns_name_a_job(read):
    log = read("a,b,stage,duration\nx / y,z,s,1\nx,y / z,s,2\nx,7,s,3\nx,7.0,t,4\n,7,s,5", job=("A", "b"))
    assert log.work.tolist() == [1, 2, 7] and rows_of(log) == {"no job": [6]}
    assert len(read("cluster,job_id,duration\na,1,5\nb,1,6\na,2,7")) == 3


def spans(parallel=False):
    """A root around each job's stages, and a call within each build. All of the root's time is work."""
    frame = visits("start", "end", trace_id="run", name="stage", span_id="row").assign(parent_id=1)
    roots = frame.groupby("trace_id", as_index=False).agg({"start": "min", "end": "max"})
    roots = roots.assign(name="request", span_id=1, start=roots.start - 3)
    builds = frame[frame.name == "build"]
    calls = builds.assign(name="call", parent_id=builds.span_id, span_id=2, start=builds.start + 1)
    frame = pd.concat([frame, calls, roots, *[calls.assign(name="twin", span_id=3)] * parallel])
    return frame.reset_index(drop=True), (roots.end - roots.start).tolist()


@pytest.mark.parametrize("parallel", [False, True])
@pytest.mark.parametrize(
    "without", [[], ["parent_id"], ["end"], ["start", "end"], ["parent_id", "end"]], ids=str
)
def test_spans_count_their_time_once(without, parallel):
    frame, work = spans(parallel)
    log = ms.read_log(frame.assign(duration=frame.end - frame.start).drop(columns=without))
    assert log.work == pytest.approx(work) and set(log.problems) == {"enclosing row"}
    assert dict(log.paths[0])["fetch"] == SIZES[0, 0] and dict(log.paths[0])["build"] == 1 - parallel * (
        "parent_id" not in without
    )


def test_nanoseconds_since_1970_are_exact(read):
    log = read("job,stage,start_ns,end_ns\n1,a,1750000000000000001,1750000000000000104")
    assert log.paths == [[("a", 103)]]


def test_a_row_around_the_others_is_asked_about_unless_it_is_called_a_total():
    frame, work = spans()
    frame = frame.drop(columns=["span_id", "parent_id"]).rename(columns={"trace_id": "job"})
    once, apart = following(frame, "encloses all the others, as 'request'")
    assert once.work.tolist() == work and apart.work.sum() == (frame.end - frame.start).sum()
    frame = visits("stage", "duration", job="run")
    totals = frame.groupby("job", as_index=False).duration.sum().assign(stage="Total")
    assert ms.read_log(pd.concat([totals, frame])).work.tolist() == WORK
    once, apart = following(pd.concat([totals.assign(stage="all"), frame]), "as 'all'")
    assert once.work.tolist() == (apart.work / 2).tolist() == WORK


def test_a_trace_without_times_or_parents_is_asked_about():
    frame = visits("duration", trace_id="run", name="stage")
    assert ms.read_log(frame).paths == PATHS
    roots = frame.groupby("trace_id", as_index=False).duration.sum().assign(name="GET /")
    once, _ = following(pd.concat([frame, roots.assign(duration=roots.duration + 99)]), "as 'GET /'")
    assert once.work.tolist() == [work + 99 for work in WORK]


def test_tasks_side_by_side_and_predecessors_are_not_nested():
    frame = visits("stage", "duration", job="run", task_id="row").assign(start=lambda f: 1000 * f.job)
    assert ms.read_log(frame.assign(end=frame.start + frame.duration)).work.tolist() == WORK
    frame = visits("stage", "start", "end", job="run", id="row")
    assert ms.read_log(frame.assign(parent_id=frame.id - 1)).paths == PATHS


@pytest.mark.parametrize("steps", [[".batch", ".extern", ".0"], [".0", ".1"]])
def test_slurm_steps_are_not_jobs(steps):
    rows = [(f"7_{k}{step}", work - len(step)) for k, work in enumerate(WORK) for step in ["", *steps]]
    log = ms.read_log(pd.DataFrame(rows, columns=["JobID", "ElapsedRaw"]))
    assert log.work.tolist() == WORK and len(log.problems["step of a job"].rows) == JOBS * len(steps)


LAST = 3 * JOBS - 1


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        (["start", "end", "duration"], {"end": "Unknown", "duration": 5000}),
        (["start", "end", "duration"], {"end": "", "duration": 0}),
        (["start", "end"], {"end": "1970-01-01T00:00:00Z"}),
        (["start", "end"], {"end": "2106-02-07T06:28:15Z"}),
        (["start", "end"], {"start": "", "end": "", "state": "queued"}),
        (["start", "end"], {"state": "In progress"}),
        (["start", "duration"], {"state": "RUNNING"}),
        (["duration"], {"state": "PENDING", "duration": 0}),
    ],
    ids=str,
)
def test_a_job_that_is_not_over_is_left_out(columns, cells):
    frame = dated(visits("stage", *columns, job="run")).assign(state="COMPLETED")
    log = ms.read_log(with_cell(frame, LAST, **cells))
    assert log.paths == PATHS[:-1] and rows_of(log)["unfinished job"] == [LAST - 1, LAST, LAST + 1]


def test_a_lost_end_and_a_tickets_state_leave_the_job_in():
    frame = visits("stage", "start", "end", "duration", job="run")
    assert ms.read_log(with_cell(frame, 2, end="")).paths == PATHS
    assert ms.read_log(frame.assign(status=["pending", "waiting", "done"] * JOBS)).paths == PATHS


@pytest.mark.parametrize("cells", [{"start": "None"}, {"State": "CANCELLED by 501"}])
def test_a_job_that_never_started_is_no_job_of_size_zero(cells):
    frame = dated(visits("submit", "start", "duration", JobID="row")).assign(State="COMPLETED")
    log = ms.read_log(with_cell(frame, 4, duration=0, **cells))
    assert log.work.min() > 0 and rows_of(log) == {"never started": [5]} and log.arrivals is not None


@pytest.mark.parametrize(
    ("clock", "cells"),
    [
        (lambda f: f, {"start": -1, "end": -1}),
        (lambda f: f, {"start": -999}),
        (lambda f: f, {"start": 0, "end": 0}),
        (lambda f: f, {"start": 0}),
        (lambda f: f.assign(start=f.start + EPOCH, end=f.end + EPOCH), {"start": 0}),
        (dated, {"start": "1969-12-31T19:00:00-05:00"}),
        (dated, {"start": "1970-01-01T01:00:00Z", "end": "1970-01-01T01:00:00Z"}),
    ],
)
@pytest.mark.parametrize("unit", [None, "s"])
def test_a_placeholder_is_no_time(clock, cells, unit):
    log = ms.read_log(with_cell(clock(visits("stage", "start", "end", job="run")), 4, **cells), unit=unit)
    assert log.paths == [PATHS[0], PATHS[1][::2], *PATHS[2:]] and log.arrivals is not None
    assert rows_of(log) == {"placeholder time": [5], "missing duration": [5]}


def test_a_clock_may_truly_begin_at_zero_or_in_1970():
    frame = visits("stage", "start", "end", job="run")
    frame[["start", "end"]] -= frame.start.min()
    assert ms.read_log(frame).paths == ms.read_log(frame[::-1]).paths == PATHS
    stamps = {name: pd.to_datetime(frame[name], unit="s") for name in ("start", "end")}
    assert ms.read_log(frame.assign(**stamps)).paths == PATHS
    first = frame.groupby("job").start.transform("min")
    assert ms.read_log(frame.assign(start=frame.start - first, end=frame.end - first)).paths == PATHS


def test_one_job_without_a_time_leaves_the_others_their_arrivals():
    frame = visits("submit", "start", "duration", job="row")
    log = ms.read_log(with_cell(frame, 1, submit=""))
    assert log.arrivals[1] == frame.start[1] - frame.submit[0] and not log.problems
    log = ms.read_log(with_cell(frame, 1, submit="", start=""))
    assert log.arrivals.tolist() == (frame.submit.drop(1) - frame.submit[0]).tolist()
    assert rows_of(log) == {"job without a time": [2]}
    with pytest.warns(UserWarning, match="21 of the jobs have no time"):
        assert ms.read_log(with_cell(frame, slice(0, 20), submit="", start="")).arrivals is None


@pytest.mark.parametrize(
    "names",
    [
        {"duration": "stay", "realtime": "duration"},
        {"duration": "stay", "queue_time": "wait", "on_machine": "duration"},
        {"duration": "stay", "start": "start", "end": "end"},
        {"elapsed": "stay", "submit": "submit", "start": "start", "end": "end"},
        {
            "duration": "duration",
            "queued_duration": "wait",
            "submit": "submit",
            "start": "start",
            "end": "end",
        },
    ],
    ids=" ".join,
)
def test_waiting_is_not_work(names):
    assert ms.read_log(visits("stage", job="run", **names)).paths == PATHS
    assert ms.read_log(visits(job="row", **names)).work.tolist() == SIZES.ravel().tolist()


def test_a_duration_that_may_include_waiting_is_asked_about():
    frame = visits("stage", job="run", duration_ms="stay", exec_ms="duration")
    with pytest.raises(ValueError, match=r"may include waiting.*duration="):
        ms.read_log(frame)
    assert ms.read_log(frame, duration="exec_ms").paths == PATHS
    with pytest.warns(UserWarning, match="from arrival to end"):
        ms.read_log(visits("submit", "end", job="row", duration="stay"))


A, B, C = SIZES.T
WAIT = WAITS[:, 0]


@pytest.mark.parametrize(
    "extra",
    [
        {"energy_j": A * 7},
        {"joules": A * 7},
        {"power_w": A + 200},
        {"time_entry_key": 5000 + np.arange(JOBS)},
        {"queue_s": WAIT},
        {"requested_time": A + 3600},
        {"pid": A},
        {"tokens_per_s": A},
    ],
    ids=" ".join,
)
@pytest.mark.parametrize("ending", ["", "_s"])
def test_numbers_that_are_not_work_are_not_stages(extra, ending):
    stages = {name + ending: sizes for name, sizes in zip(STAGES, SIZES.T, strict=True)}
    assert ms.read_log(pd.DataFrame({"job": range(JOBS), **extra, **stages})).work.tolist() == WORK


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"ttft_ms": A, "e2e_ms": A + B}, "cumulative"),
        ({"queue_ms": WAIT, "ttft_ms": WAIT + A, "total_ms": WAIT + A + B}, "cumulative"),
        ({"connect": A, "sent": A + B, "transferred": A + B + C}, "cumulative"),
        ({"time_connect": A, "time_sent": A + B, "time_total": A + B + 1}, "cumulative"),
        ({"prefill_latency": A, "total_latency": A + B}, "cumulative"),
        ({"picked_s": EPOCH + A, "packed_s": EPOCH + A + B}, "times on a clock"),
        ({"cut": A, "serial": 70_000 + B, "weld": C}, "'serial' may hold ids"),
        ({"render_s": A, "frames": B}, "'frames' may not be in the same unit"),
        ({"prompt_tokens": A, "decode_ms": B}, "holds counts"),
    ],
)
def test_numbers_that_do_not_add_up_are_refused_until_they_are_named(columns, cause):
    frame = pd.DataFrame({"job": range(JOBS), **columns})
    with pytest.raises(ValueError, match=f"{cause}.*stages="):
        ms.read_log(frame)
    assert ms.read_log(frame, stages=frame.columns[-1:]).work.tolist() == frame.iloc[:, -1].tolist()


def test_stages_that_merely_grow_are_not_cumulative():
    frame = pd.DataFrame({"job": range(JOBS), "ttft_ms": A, "decode_ms": B + 1000, "store_ms": C + 1500})
    assert ms.read_log(frame).work.tolist() == [work + 2500 for work in WORK]


def test_the_time_elapsed_at_each_stage_may_be_cumulative():
    frame = visits("stage", job="run", elapsed="duration")
    assert ms.read_log(frame).paths == PATHS
    (log,) = following(frame.assign(elapsed=SIZES.cumsum(axis=1).ravel()), "cumulative")
    assert log.work.tolist() == SIZES.cumsum(axis=1).sum(axis=1).tolist()


def test_numbers_beside_a_start_and_an_end_are_stages_only_if_they_fill_that_time():
    frame = pd.DataFrame({"job": range(JOBS), "start": 1000 * np.arange(JOBS)})
    frame["end"] = frame.start + A + B
    assert ms.read_log(frame.assign(cut=A, weld=B)).stages == ("cut", "weld")
    assert ms.read_log(frame.assign(layers=C % 9)).work.tolist() == (A + B).tolist()
    with pytest.raises(ValueError, match="start= and end=, or its parts with stages="):
        ms.read_log(frame.assign(layers=C % 9, heads=C % 7))


def test_a_duration_among_other_numbers_is_a_single_stage():
    with pytest.warns(UserWarning, match="leaving out 'iterations'"):
        log = ms.read_log(pd.DataFrame({"job_id": range(JOBS), "iterations": A, "duration": B}))
    assert log.work.tolist() == B.tolist()


def test_rows_that_are_whole_jobs_need_no_id():
    frame = visits("start", "end", colour="half")
    with pytest.raises(ValueError, match="name only duration=, or start= and end="):
        ms.read_log(frame)
    assert ms.read_log(frame, start="start", end="end").work.tolist() == SIZES.ravel().tolist()


@pytest.mark.parametrize("options", [{}, {"stage": "to"}])
def test_a_history_of_status_changes_is_refused_as_one(options):
    with pytest.raises(ValueError, match="history of status changes"):
        ms.read_log(dated(visits("submit", issue_key="run", to="stage")), **options)


@pytest.mark.parametrize("column", ["lifecycle", "what"])
@pytest.mark.parametrize(("word", "meaning"), [("kickoff", "start"), ("wrapped", "complete")])
@pytest.mark.parametrize("is_named", [False, True])
def test_an_unknown_word_for_an_event_is_named(column, word, meaning, is_named):
    frame = visits("stage", "start", job="run", complete="end")
    frame = frame.melt(["job", "stage"], var_name=column, value_name="time").replace(meaning, word)
    options = {"event": column} if is_named else {}
    with pytest.raises(ValueError, match=f"no known word for '{meaning}'.*'{word}', replace it"):
        ms.read_log(frame, **options)
    assert ms.read_log(frame.replace(word, meaning), **options).paths == PATHS


def test_all_the_starts_may_come_before_the_completions():
    frame = pd.DataFrame({"job": range(6000), "stage": "a", "start": 1, "complete": 3})
    assert ms.read_log(frame.melt(["job", "stage"], var_name="what", value_name="time")).work.sum() == 12_000


def test_events_of_a_single_stage(read):
    assert read("job,event,time\n1,start,0\n2,start,1\n1,end,5\n2,end,9").work.tolist() == [5, 8]


def test_what_a_spreadsheet_does_to_ids(read):
    ids = ["#N/A", "#REF!", "#DIV/0!", "#NAME?", "#WERT!", "Err:502", "#####", "-", "#12", "#fix"]
    log = read("job,stage,duration\n" + "".join(f"{name},a,1\n" for name in ids) + "1,#N/A,1")
    assert list(log.ids) == ["#12", "#fix"] and rows_of(log) == {"no job": [*range(2, 10)], "no stage": [12]}
    with pytest.raises(ValueError, match="rounded the id"):
        read("job,stage,duration\n1.23457E+18,a,1\n1.23457E+18,a,2")


def test_a_nextflow_trace_with_and_without_tags():
    frame = visits(task_id="row", name="stage", duration="stay", realtime="duration", tag="run")
    tags = frame.pop("tag").astype(str)
    assert ms.read_log(frame.assign(name=frame.name + " (s" + tags + ")")).paths == PATHS
    assert ms.read_log(frame.assign(process=frame.name, tag=tags)).paths == PATHS
    (each,) = following(frame.assign(name=frame.name + " (" + tags + ")"), "have no tags")
    assert len(following(frame.rename(columns={"name": "process"}), "have no tags")[0]) == 3 * JOBS
    assert each.work.tolist() == SIZES.ravel().tolist() and set(each.stages) == set(STAGES)
