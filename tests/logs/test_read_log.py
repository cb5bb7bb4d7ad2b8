"""Reading logs: the three shapes, other tools' exports, ways of saving, faulty rows and limits."""

import gzip
import io
import subprocess
import sys
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import multistage as ms
from multistage.logs import formats, text
from tools import ROOT, samples

pytestmark = pytest.mark.filterwarnings("ignore:in reading the log")

PATHS = [[("build", 90.0), ("tést", 30.5)], [("build", 60.0)], [("build", 45.0), ("tést", 1200.0)]]
SHAPES = {
    "durations": """job,stage,duration
a,build,90
a,tést,30.5
b,build,60
c,build,45
c,tést,1200
""",
    "intervals": """job,stage,start,end
a,build,2024-03-13 10:00:00,2024-03-13 10:01:30
a,tést,2024-03-13 10:02:00,2024-03-13 10:02:30.5
b,build,2024-03-13 11:00:00,2024-03-13 11:01:00
c,build,2024-03-13 23:59:30,2024-03-14 00:00:15
c,tést,2024-03-14 00:01:00,2024-03-14 00:21:00
""",
    "events": """job,stage,event,time
a,build,start,0
a,build,complete,90
a,tést,start,90
a,tést,complete,120.5
b,build,start,3600
b,build,complete,3660
c,build,start,7200
c,build,complete,7245
c,tést,start,7250
c,tést,complete,8450
""",
    "jobs": """job,build,tést
a,90,30.5
b,60,
c,45,1200
""",
}


def workbook(csv, title=False):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    frame = pd.read_csv(io.StringIO(csv))
    for name in {"start", "end"} & set(frame):
        frame[name] = pd.to_datetime(frame[name], format="ISO8601")
    for row in [["Report for March"], []] * title + [list(frame), *frame.astype(object).to_numpy().tolist()]:
        book.active.append([None if pd.isna(cell) else cell for cell in row])
    book.save(buffer)
    return buffer.getvalue()


SAVED = {
    "plain": str.encode,
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda t: t.encode("utf-16-le"),
    "cp1252": lambda t: t.encode("cp1252"),
    "decomposed accents": lambda t: t.replace("é", "e\u0301").encode(),
    "windows": lambda t: t.replace("\n", "\r\n").encode(),
    "old mac": lambda t: t.replace("\n", "\r").encode(),
    "gzip": lambda t: gzip.compress(t.replace(",", "\t").encode()),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ",").encode(),
    "separator line": lambda t: ("sep=;\n" + t.replace(",", ";")).encode(),
    "spaces": lambda t: t.replace(",", " , ").encode(),
    "quotes": lambda t: "\n".join('"' + line.replace(",", '","') + '"' for line in t.splitlines()).encode(),
    "capitals": lambda t: (
        t.replace("job", "JOB").replace("stage", "Stage").replace("b,build", "b,BUILD").encode()
    ),
    "empty rows": lambda t: ("\n" + t.replace("\n", "\n\n,,\n")).encode(),
    "title": lambda t: ("Builds, March 2024\n\n" + t).encode(),
    "trailing separators": lambda t: t.replace("\n", ",\n").encode(),
    "header again": lambda t: (t + t.splitlines()[0]).encode(),
    "xlsx": workbook,
    "xlsx with a title": lambda t: workbook(t, title=True),
}


def rows_of(log):
    return {kind: problem.rows.tolist() for kind, problem in log.problems.items()}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_however_it_is_saved(read, shape, way):
    log = read(SAVED[way](SHAPES[shape]))
    assert log.paths == PATHS and list(log.ids) == ["a", "b", "c"]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_dataframe(shape):
    frame = pd.read_csv(io.StringIO(SHAPES[shape]))
    before = frame.copy()
    assert ms.read_log(frame).paths == ms.read_log(frame.set_index("job")).paths == PATHS
    pd.testing.assert_frame_equal(frame, before)


def test_a_dataframe_of_typed_columns():
    frame = pd.read_csv(io.StringIO(SHAPES["intervals"]), dtype={"stage": "category"})
    frame["start"] = pd.to_datetime(frame.start).dt.tz_localize("UTC")
    frame["end"] = (
        pd.to_datetime(frame.end, format="ISO8601").dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    )
    assert ms.read_log(frame).paths == PATHS
    assert ms.read_log(frame[["job", "stage"]].assign(duration=frame.end - frame.start)).paths == PATHS


@pytest.mark.parametrize("name", ["stages", "events"])
def test_shuffled_rows_change_nothing(name):
    frame = samples.shapes(samples.tickets(100, seed=3))[name]
    log, shuffled = ms.read_log(frame), ms.read_log(frame.sample(frac=1, random_state=1))
    assert log.paths == shuffled.paths and np.array_equal(log.arrivals, shuffled.arrivals)


def test_the_samples_are_the_generated_ones_and_agree():
    logs = {}
    for name, frame in samples.shapes(visits := samples.tickets(1200, seed=1)).items():
        file = ROOT / "data" / "logs" / f"generated-{name}.csv"
        assert file.read_text() == frame.to_csv(index=False, lineterminator="\n")
        logs[name] = ms.read_log(file)
    work = (visits.end - visits.start).dt.seconds.groupby(visits.ticket).sum().tolist()
    assert logs["stages"].work.tolist() == work and logs["jobs"].work.tolist() == work[:100]
    assert logs["events"].paths == logs["stages"][:100].paths


EXPORTS = {
    "Disco": """Case ID,Activity,Resource,Start Timestamp,Complete Timestamp,Variant,lifecycle:transition
7,a,9,2016/02/01 13:00:00.000,2016/02/01 13:01:00.000,Variant 2,complete
7,b,9,2016/02/01 13:02:00.000,2016/02/01 13:04:00.000,Variant 2,complete""",
    "pm4py events": """,org:resource,concept:name,lifecycle:transition,time:timestamp,case:concept:name
0,,a,SCHEDULE,2011-10-01 00:39:38.875000+02:00,7
1,,a,START,2011-10-01 11:36:00+02:00,7
2,,a,COMPLETE,2011-10-01 10:37:00.000000+01:00,7
3,,b,START,2011-10-01 11:40:00+02:00,7
4,,b,COMPLETE,2011-10-01 11:42:00+02:00,7""",
    "pm4py intervals": """case:concept:name,concept:name,start_timestamp,time:timestamp
7,a,2020-01-01 10:00:00+00:00,2020-01-01 10:01:00+00:00
7,b,2020-01-01 10:02:00+00:00,2020-01-01 10:04:00+00:00""",
    "bupaR events": """"","handling","patient","employee","handling_id","registration_type","time",".order"
"1","a","7","r1","1","start",2017-01-02 11:00:00,1
"2","b","7","r2","501","start",2017-01-02 11:01:00,2
"3","a","7","r1","1","complete",2017-01-02 11:01:00,3
"4","b","7","r2","501","complete",2017-01-02 11:03:00,4""",
    "bupaR activities": """case_id,activity,.order,complete,start
7,a,1,2017-01-02T11:01:00Z,2017-01-02T11:00:00Z
7,b,2,2017-01-02T11:03:00Z,2017-01-02T11:01:00Z""",
    "a workflow scheduler": """dag_id,task_id,run_id,state,start_date,end_date,duration,try_number
etl,a,7,success,2024-03-01 00:00:05.1+00,2024-03-01 00:01:05.1+00,60.0,1
etl,b,7,success,2024-03-01 00:02:00+00,2024-03-01 00:04:00+00,120.0,1""",
    "a CI server": """id,pipeline_id,name,stage,status,created_at,started_at,finished_at
1,7,cc,a,success,2024-03-01 00:00:00 UTC,2024-03-01 00:00:05 UTC,2024-03-01 00:01:05 UTC
2,7,unit,b,failed,2024-03-01 00:00:00 UTC,2024-03-01 00:02:00 UTC,2024-03-01 00:04:00 UTC""",
    "an American spreadsheet": """Order #,Step,Start,Finish
7,a,3/14/24 11:59 AM,3/14/24 12:00 PM
7,b,3/14/24 11:59 PM,3/15/24 12:01 AM""",
    "separate dates": """Case,Task,Start date,Start time,End date,End time
7,a,2024-03-01,09:00:00,2024-03-01,09:01:00
7,b,2024-03-01,23:59:00,2024-03-02,00:01:00""",
    "numbered steps": "job,stage,seq,duration\n7,b,2,2 min\n7,a,1,1 min",
}


@pytest.mark.parametrize("tool", EXPORTS)
def test_exports_of_other_tools(read, tool):
    log = read(EXPORTS[tool])
    assert (log.paths, list(log.ids), log.unit) == ([[("a", 60.0), ("b", 120.0)]], ["7"], "s")


def test_columns_by_argument_and_costs(read):
    log = read(
        "Auftrag;Schritt;Dauer\n1;Sägen;1,5\n1;Bohren;2", job="auftrag", stage="Schritt", duration="DAUER"
    )
    assert log.paths == [[("Sägen", 1.5), ("Bohren", 2.0)]]
    log = read("at,out,in\n5,1,10\n2,3,20", stages={"in": 0.5, "out": 4}, arrival="at")
    assert log.paths == [[("in", 10.0), ("out", 12.0)], [("in", 5.0), ("out", 4.0)]]
    assert log.arrivals.tolist() == [0, 3]


def test_ids_stay_text(read):
    ids = ["007", "7", "NA", "null", "1e3", "1000", "12345678901234567890", "12345678901234567891"]
    log = read("job,stage,duration\n" + "".join(f"{name},NA,1\n" for name in ids))
    assert list(log.ids) == ids and log.stages == ("NA",)


@pytest.mark.parametrize(
    ("cell", "options", "seconds"),
    [
        ("0:09:30", {}, 570),
        ("26:00:00.5", {}, 93600.5),
        ("09:30", {"clock": "m:s"}, 570),
        ("09:30", {"clock": "h:m"}, 34200),
        ("1 day, 2:00:00", {}, 93600),
        ("0 days 00:09:30", {}, 570),
        ("1-02:00:00", {}, 93600),
        ("1 hour, 5 mins", {}, 3900),
        ("PT1M30S", {}, 90),
        ("250ms", {}, 0.25),
        ("1.5e2", {}, 150),
        ("1,234.5", {}, 1234.5),
        ("1.234,5", {}, 1234.5),
        ("1,234", {"decimal": ","}, 1.234),
        ("1,234", {"decimal": "."}, 1234),
        ("2", {"unit": "min"}, 120),
    ],
)
def test_durations(read, cell, options, seconds):
    assert read(f'job,stage,duration\n1,a,"{cell}"', **options).work == pytest.approx([seconds])


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    st.datetimes(pd.Timestamp("1980-01-01"), pd.Timestamp("2060-01-01")),
    st.integers(1, 10**7),
    st.lists(st.sampled_from(["UTC", "Asia/Kolkata", "America/St_Johns"]), min_size=2, max_size=2),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S.%f%z", "%a, %d %b %Y %H:%M:%S %z", "%d/%m/%Y %I:%M:%S %p %z"]),
)
def test_timestamps_as_python_writes_them(moment, seconds, zones, layout):
    start = pd.Timestamp(moment, tz="UTC")
    times = start, start + pd.Timedelta(seconds=seconds)
    cells = [time.tz_convert(zone).strftime(layout) for time, zone in zip(times, zones, strict=True)]
    frame = pd.DataFrame([[1, "a", *cells]], columns=["job", "stage", "start", "end"])
    assert ms.read_log(frame, dayfirst=True).work == pytest.approx([seconds], abs=1e-5)


TIMES = "job,stage,start,end\n1,a,"


@pytest.mark.parametrize(
    ("data", "argument", "answers"),
    [
        (TIMES + "01/02/2024 00:00,02/02/2024 00:00", "dayfirst", {True: 86400, False: 31 * 86400}),
        ("job,stage,duration\n1,a,09:30", "clock", {"m:s": 570, "h:m": 34200}),
        ('job,stage,duration\n1,a,"1,500"\n1,b,2', "decimal", {",": 3.5, ".": 1502}),
        (TIMES + "2024-01-01 00:00,2024-01-01 01:00Z", "timezone", {"UTC": 3600, "Europe/Paris": 7200}),
        (TIMES + "45300.5,45301", "unit", {"d": 43200, "s": 0.5}),
        ("job,stage,duration\n1,сборка,2".encode("cp1251"), "encoding", {"cp1251": 2}),
        ("job,stage,elapsed,latency\n1,a,2,3", "duration", {"elapsed": 2, "latency": 3}),
    ],
)
def test_what_is_ambiguous_names_the_argument_that_settles_it(read, data, argument, answers):
    with pytest.raises(ValueError, match=f"{argument}="):
        read(data)
    assert {value: read(data, **{argument: value}).work[0] for value in answers} == answers


def test_local_times_across_a_change_of_the_clocks(read):
    assert read(TIMES + "2024-03-31 01:30,2024-03-31 03:30", timezone="Europe/Paris").work == [3600]


def test_a_workbook_with_two_logs_asks_for_the_sheet(read):
    with pd.ExcelWriter(buffer := io.BytesIO()) as writer:
        for name, duration in (("May", 1), ("June", 2)):
            pd.DataFrame({"job": [1], "stage": ["a"], "duration": [duration]}).to_excel(
                writer, sheet_name=name
            )
    with pytest.raises(ValueError, match="sheet="):
        read(buffer.getvalue())
    assert read(buffer.getvalue(), sheet="june").work == [2]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("case,activity,timestamp\n1,a,2024-01-01 10:00\n1,b,2024-01-01 11:00", "completion times only"),
        ("case,activity,lifecycle,time\n1,a,complete,1\n1,b,complete,2", "completion times only"),
        (TIMES + "5,5", "completion times only"),
        ("foo,bar,baz\nx,y,z\nx,w,z", "The columns are 'foo', 'bar', 'baz'"),
        ("job,prefill_ms,decode_ms,latency_ms\na,1,2,9\nb,2,2,7", "stages="),
        ("job,waiting_time,latency\na,1,2\nb,2,5", "may include waiting"),
        (TIMES + "13/01/2024,01/14/2024", "mix day first"),
        ("job,stage,duration\n1,a,1,5", "row 2 has more cells"),
        ('job,stage,duration\n1,"a,1\n2,b,3', "never closed"),
        ("job,stage,duration\n", "no rows"),
        ("", "empty"),
        ('[{"job": 1}', "JSON"),
        (gzip.compress(b"job,stage,duration\n1,a,1", mtime=0)[:-9], "damaged gzip"),
        (b"PK\x03\x04 cut short", "damaged workbook"),
    ],
)
def test_refusals_give_the_cause(read, data, message):
    with pytest.raises(ValueError, match=message):
        read(data)


def test_faulty_rows_are_numbered_as_in_a_spreadsheet_and_warned_of(read):
    lines = ["Title", "job,stage,start,end", "1,a,0,5", "", "1,b,3,9", "1,c,9,8", "2,a,10,", "2,b,12,13"]
    lines += [",a,1,2", "3,,1,2", "4,a,20,21", "4,b,21,", "5,a,,", "Total,,76,60"]
    with pytest.warns(UserWarning, match=r"negative duration, 1 row \(6\): left out"):
        log = read("\n".join(lines))
    assert log.paths == [[("a", 5), ("b", 6)], [("b", 1)]]
    assert rows_of(log) == {
        "above the header": [1],
        "overlapping stages": [5],
        "negative duration": [6],
        "unfinished stage": [7],
        "no job": [9],
        "no stage": [10],
        "unfinished job": [11, 12],
        "missing duration": [13],
        "row of totals": [14],
    }


def test_events_pause_repeat_and_go_missing(read):
    events = ["a,start,0", "a,suspend,2", "a,resume,10", "a,complete,13", "a,start,13", "a,complete,17"]
    events += ["b,complete,20", "c,assign,21", "c,start,"]
    log = read("job,stage,lifecycle,time\n" + "".join(f"1,{event}\n" for event in events) + "2,a,start,30")
    assert log.paths == [[("a", 5), ("a", 4), ("b", 0)]]
    assert rows_of(log) == {
        "no start event": [8],
        "other event": [9],
        "missing time": [10],
        "unfinished job": [11],
    }


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.tuples(*map(st.sampled_from, [("1", "2", ""), ("a", "b", ""), ("3", "0", "-1", "", "?")])))
)
def test_every_row_is_a_visit_or_is_listed(rows):
    rows = [("0", "a", "1"), *(row for row in rows if any(row))]
    log = ms.read_log(pd.DataFrame(rows, columns=["job", "stage", "duration"]))
    listed = {row for found in rows_of(log).values() for row in found}
    assert listed == {k for k, row in enumerate(rows, 1) if not (all(row) and row[2].isdigit())}
    assert sum(map(len, log.paths)) == len(rows) - len(listed)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("job,build,test\nx,1,2", "Each row was taken as a job"),
        ("job_id,pipeline_id,stage,duration\n1,7,a,1\n2,7,b,1", "has a second stage"),
        ("job,stage,start,end,service\n1,a,0,50,7", "differ from the time between"),
        ("job,stage,duration\n1,tést,1".encode("cp1252"), "read as cp1252"),
    ],
)
def test_a_guess_is_warned_of(read, data, message):
    with pytest.warns(UserWarning, match=message):
        read(data)


def test_a_clean_log_gives_no_warning_and_timestamps_tell_the_unit(read):
    with warnings.catch_warnings(action="error"):
        log = read("job,stage,start,end,duration\n1,a,2024-01-01 00:00:00,2024-01-01 00:00:10,10000")
    assert (log.unit, log.work[0]) == ("ms", 10000)


def test_arrivals_come_from_one_clock_only(read):
    assert read(SHAPES["intervals"]).arrivals.tolist() == [0, 3600, 50370]
    assert read(SHAPES["durations"]).arrivals is None
    assert read("job,stage,start,end\n1,a,0,9\n1,b,9,20\n2,a,0,5\n2,b,5,8").arrivals is None


def test_limits(read, monkeypatch):
    with pytest.raises(ValueError, match="1,001 distinct stages"):
        read("job,stage,duration\n" + "".join(f"1,s{k},1\n" for k in range(1001)))
    with pytest.raises(ValueError, match="limit of 5,000,000"):
        read(b"job,stage,duration\n" + b"1,a,1\n" * 5_001_000)
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "job", 1
    book.save(buffer := io.BytesIO())
    with pytest.raises(ValueError, match="more cells than the limit"):
        read(buffer.getvalue())
    monkeypatch.setattr(text, "MAX_BYTES", 10_000)
    monkeypatch.setattr(formats, "_delimited", None)  # refused before any parsing
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 20_000)
    for packed in (gzip.compress(b"1,a,1\n" * 5000), buffer.getvalue()):
        with pytest.raises(ValueError, match="10,000 bytes unpacked"):
            read(packed)


def test_without_pandas_the_package_imports_and_names_the_extra():
    code = "import sys; sys.modules['pandas'] = None; import multistage; multistage.read_log('x.csv')"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert 'install "multistage[logs]"' in run.stderr
