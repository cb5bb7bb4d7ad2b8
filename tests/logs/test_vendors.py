"""Other vendors' names and habits, and jobs that loop, each made from the same known jobs."""

import numpy as np
import pandas as pd
import pytest
from test_guesses import JOBS, PATHS, SIZES, WORK, dated, following, visits, with_cell

import multistage as ms

pytestmark = pytest.mark.filterwarnings("ignore:in reading the log")

TIMES = {"start": "start", "end": "end"}
EXPORTS = {
    "Argo": visits(run_id="run", templateName="stage", **TIMES).assign(phase="Succeeded"),
    "Dagster": visits(run_id="run", job_name="half", step_key="stage", **TIMES),
    "Prefect": visits(id="row", flow_run_id="run", task_key="stage", total_run_time="duration").assign(
        name=lambda rows: rows.task_key + rows.id.astype(str)
    ),
    "events": visits("stage", run_id="run", STEP_START="start", STEP_SUCCESS="end").melt(
        ["run_id", "stage"], var_name="event_type", value_name="timestamp"
    ),
}


@pytest.mark.parametrize("vendor", EXPORTS)
def test_the_stage_is_what_changes_within_a_job_and_recurs(vendor):
    assert ms.read_log(EXPORTS[vendor]).paths == PATHS


@pytest.mark.parametrize(
    ("column", "over", "running"),
    [
        ("STAT", "DONE", "RUN"),
        ("job_state", "F", "R"),
        ("state_name", "Completed", "Running"),
        ("phase", "Succeeded", "Running"),
        ("Status", "Completed", "Work in Progress"),
        ("building", "false", "true"),
    ],
)
def test_ways_to_say_that_a_job_is_running(column, over, running):
    frame = visits("duration", job="run", step="stage").assign(**{column: over})
    assert ms.read_log(with_cell(frame, 3 * JOBS - 1, **{column: running})).paths == PATHS[:-1]


@pytest.mark.parametrize("timing", [["duration"], ["start", "end"]])
@pytest.mark.parametrize(
    ("column", "first", "second"),
    [
        ("attempts", 1, 2),
        ("Versuch", 1, 2),
        ("pod", "a", "b"),
        ("verdict", "red", "green"),
        ("state", "up_for_retry", "success"),
    ],
)
def test_jobs_that_loop_stay_whole(timing, column, first, second):
    frame = visits("stage", "duration", "start", "end", job="run")
    loops = frame.job % 3 == 0
    again = frame[loops].assign(start=lambda rows: rows.start + 2000, end=lambda rows: rows.end + 2000)
    frame = pd.concat(
        [frame.assign(**{column: np.where(loops, first, second)}), again.assign(**{column: second})]
    )
    log = ms.read_log(frame[["job", "stage", *timing, column]])
    assert log.paths == [path * (1 + twice) for path, twice in zip(PATHS, loops[::3], strict=True)]


def test_a_few_ids_that_two_organizations_share():
    frame = visits("stage", "duration", build_id="run").assign(org=["a"] * 27 + ["b"] * 9)
    assert following(frame.assign(build_id=frame.build_id % 9), "once for each 'org'")[0].paths == PATHS


def test_a_start_under_an_unusual_name_shows_the_waiting():
    frame = dated(visits("stage", "submit", "start", "end", job="run", duration="stay"))
    work, stay = following(frame.rename(columns={"start": "picked_up", "end": "done"}), "may include waiting")
    assert work.paths == PATHS and (stay.work > WORK).all()


def test_a_task_of_snakemake_is_no_job():
    frame = visits("start", "end", jobid="row", rule="stage", wildcards="run")
    assert following(frame, "'wildcards' groups the rows")[0].paths == PATHS


@pytest.mark.parametrize("names", [{"Resource_List.walltime": "stay"}, {"pend_time": "wait"}])
def test_requests_and_waits_are_no_work(names):
    frame = visits(Job_Id="row", **{"resources_used.walltime": "duration"}, **names)
    assert ms.read_log(frame).work.tolist() == SIZES.ravel().tolist()


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (visits("start", "end", id="row", prompt_tokens="stay", output_tokens="duration"), "start to end or"),
        (visits(ticket="row", first_reply_min="wait", full_resolution_min="stay"), "seem cumulative"),
        (
            visits(old_value="half", new_value="stage").assign(number="INC1", changed="2025-03-14"),
            "history of status",
        ),
    ],
)
def test_what_is_not_work_is_refused(frame, cause):
    with pytest.raises(ValueError, match=cause):
        ms.read_log(frame)
