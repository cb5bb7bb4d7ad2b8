"""One log in every format: each gives the same jobs, keeps to the limits, and is refused when damaged."""

import bz2
import gzip
import io
import json
import lzma
import re
import sys
import tarfile
import zipfile

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt

import multistage as ms
from multistage.logs import table, text

pytestmark = pytest.mark.filterwarnings("ignore:in reading the log")

PATHS = [[("build", 90.0 + k), ("tést", 30.5)] for k in range(60)]
ROWS = []
for k, path in enumerate(PATHS):
    for place, (name, seconds) in enumerate(path):
        start = pd.Timestamp("2025-03-14") + pd.Timedelta(seconds=1000 * k + 200 * place)
        ROWS.append(
            {"job": f"j{k}", "stage": name, "start": start, "end": start + pd.Timedelta(seconds=seconds)}
        )
FRAME = pd.DataFrame(ROWS)
TEXTS = [{name: str(value) for name, value in row.items()} for row in ROWS]
CSV = FRAME.to_csv(index=False).encode()
RECORDS = [
    {
        "id": first["job"],
        "name": "ci",
        "start": first["start"],
        "end": second["end"],
        "labels": [{"name": "linux"}],
        "steps": [
            {"name": row["stage"], "start": row["start"], "end": row["end"]} for row in (first, second)
        ],
    }
    for first, second in zip(TEXTS[::2], TEXTS[1::2], strict=True)
]


def written(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def xls(file, frame=FRAME):
    book = xlwt.Workbook()
    sheet = book.add_sheet("log")
    for down, row in enumerate([list(frame), *frame.map(str).to_numpy()]):
        for across, cell in enumerate(row):
            sheet.write(down, across, cell)
    book.save(file)


def xes(prologue=""):
    parts = [f'<?xml version="1.0" encoding="UTF-8"?>{prologue}<log xmlns="http://www.xes-standard.org/">']
    parts.append('<global scope="event"><string key="concept:name" value="none"/></global>')
    for record in RECORDS:
        parts.append(f'<trace><string key="concept:name" value="{record["id"]}"/>')
        for step in record["steps"]:
            for word, time in (("start", step["start"]), ("complete", step["end"])):
                parts.append(f'<event><string key="concept:name" value="{step["name"]}"/>')
                parts.append(f'<string key="lifecycle:transition" value="{word}"/>')
                parts.append(f'<date key="time:timestamp" value="{time}"/></event>')
        parts.append("</trace>")
    return "".join([*parts, "</log>"]).encode()


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records).encode()


FILES = {
    "JSON Lines": lines(TEXTS),
    "JSON": json.dumps(TEXTS, indent=1).encode(),
    "JSON with steps": json.dumps(RECORDS).encode(),
    "JSON Lines with steps": lines(RECORDS),
    "pages of JSON": lines({"total_count": 60, "jobs": RECORDS[k : k + 20]} for k in (0, 20, 40)),
    "JSON with lists in its steps": lines(
        record | {"steps": [{"name": step["name"], "actions": [step]} for step in record["steps"]]}
        for record in RECORDS
    ),
    "JSON in UTF-16": json.dumps(RECORDS, ensure_ascii=False).encode("utf-16"),
    "JSON in a fence": b"```json\n// March\n" + json.dumps(RECORDS).encode() + b"\n```\n",
    "XES": xes(),
    "XES, gzipped": gzip.compress(xes()),
    "Parquet": written(FRAME.to_parquet),
    "Parquet with steps": written(lambda file: pq.write_table(pa.Table.from_pylist(RECORDS), file)),
    "xls": written(xls),
    "ods": written(lambda file: pd.DataFrame(TEXTS).to_excel(file, engine="odf", index=False)),
    "zip": zipped({"logs/": "", "logs/a.csv": CSV, "__MACOSX/logs/._a.csv": "x"}),
    "xz": lzma.compress(CSV),
    "bzip2": bz2.compress(CSV),
}


@pytest.mark.parametrize("kind", FILES)
def test_each_format_gives_the_same_jobs(read, kind):
    log = read(FILES[kind])
    assert log.paths == PATHS and log.ids[7] == "j7" and log.arrivals[7] == 7000 and not log.problems


FRAMES = {
    "polars": lambda: pl.from_pandas(FRAME).with_columns(pl.col("stage").cast(pl.Categorical)),
    "polars with bytes": lambda: pl.from_pandas(FRAME).with_columns(pl.col("job", "stage").cast(pl.Binary)),
    "polars with steps": lambda: pl.DataFrame(RECORDS),
    "Arrow": lambda: pa.Table.from_pandas(FRAME),
    "Arrow batches": lambda: pa.Table.from_pandas(FRAME).to_reader(7),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_frames_of_other_libraries(kind, monkeypatch):
    assert ms.read_log(FRAMES[kind]()).paths == PATHS
    monkeypatch.setattr(table, "MAX_ROWS", 10)
    with pytest.raises(ValueError, match="more rows than the limit"):
        ms.read_log(FRAMES[kind]())


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize(
    ("module", "limit", "value", "message"),
    [
        (table, "MAX_ROWS", 10, "more rows"),
        (table, "MAX_CELLS", 400, "more cells"),
        (text, "MAX_BYTES", 3000, "bytes"),
    ],
)
def test_the_limits_hold_for_each_format(read, monkeypatch, kind, module, limit, value, message):
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(ValueError, match=message):
        read(FILES[kind])


def test_small_files_that_stand_for_vast_tables(read, monkeypatch):
    content = zipfile.ZipFile(io.BytesIO(FILES["ods"])).read("content.xml")
    vast = content.replace(b"<table:table-row>", b'<table:table-row table:number-rows-repeated="9000000">', 1)
    with pytest.raises(ValueError, match="more rows than the limit"):
        read(zipped({"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": vast}))
    monkeypatch.setattr(text, "MAX_BYTES", 100_000)
    notes = pa.DictionaryArray.from_arrays([0] * len(FRAME), ["x" * 10_000])
    for column in (notes, notes.cast(pa.string())):
        repeated = pa.Table.from_pandas(FRAME).append_column("note", column)
        with pytest.raises(ValueError, match="100,000 bytes"):
            read(written(lambda file, repeated=repeated: pq.write_table(repeated, file)))


def test_a_long_string_counts_in_each_cell_that_shares_it(read, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 100_000)
    once, always = (FRAME.assign(note=["x" * 10_000] * n + [""] * (len(FRAME) - n)) for n in (1, len(FRAME)))
    assert read(sharing_strings(once)).paths == read(written(lambda file: xls(file, once))).paths == PATHS
    with pytest.raises(ValueError, match="100,000 bytes"):
        read(written(lambda file: xls(file, always)))
    monkeypatch.setattr("python_calamine.CalamineWorkbook", None)  # it is refused before it is loaded
    with pytest.raises(ValueError, match="100,000 bytes"):
        read(sharing_strings(always))


def sharing_strings(frame):
    """An xlsx file as Excel writes it, with each distinct text stored once."""
    archive = zipfile.ZipFile(io.BytesIO(written(lambda file: frame.astype(str).to_excel(file, index=False))))
    members, strings = {name: archive.read(name).decode() for name in archive.namelist()}, {}
    members["xl/worksheets/sheet1.xml"] = re.sub(
        r't="inlineStr"><is>(.*?)</is>',
        lambda cell: f't="s"><v>{strings.setdefault(cell[1], len(strings))}</v>',
        members["xl/worksheets/sheet1.xml"],
    )
    members.setdefault("xl/sharedStrings.xml", f"<sst>{''.join(f'<si>{s}</si>' for s in strings)}</sst>")
    return zipped(members)


@pytest.mark.parametrize("kind", FILES)
def test_a_file_that_is_cut_short_is_refused(read, kind):
    with pytest.raises(ValueError, match=r"damaged|well-formed"):
        read(FILES[kind][: len(FILES[kind]) // 4 * 2 + 2])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("entity", ['"build"', 'SYSTEM "stage.txt"'])
def test_xml_entities_are_not_expanded(read, entity, encoding):
    data = xes(f"<!DOCTYPE log [<!ENTITY name {entity}>]>").replace(b"build", b"&name;")
    with pytest.raises(ValueError, match="entities"):
        read(data.decode().encode(encoding))


def test_an_error_value_in_a_workbook_is_no_job(read):
    book = openpyxl.Workbook()
    for row in [["job", "stage", "duration"], [1, "a", 2], ["#N/A", "a", 3], ["#REF!", "a", 4]]:
        book.active.append(row)
    log = read(written(book.save))
    assert list(log.ids) == ["1"] and log.problems["no job"].rows.tolist() == [3, 4]


def tar(file):
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        (member := tarfile.TarInfo("a.csv")).size = len(CSV)
        archive.addfile(member, io.BytesIO(CSV))


REFUSALS = {
    "a tar archive": written(tar),
    "holds 2 files": zipped({"a.csv": CSV, "b.csv": CSV}),
    "aligned by spaces": "JobID   JobName  Elapsed\n------ -------- --------\n51      sim      00:10:00",
    "parted or aligned by spaces": "; Version: 2, with a comma\n" + "1 0 59 1458 4 -1\n" * 5,
    "not an XES log": "<html><table></table></html>",
    'orient="records"': FRAME.to_json(date_format="iso"),
    "under their ids": json.dumps({"Jobs": {f"{k}.pbs": row for k, row in enumerate(TEXTS)}}),
    "any of the lists": json.dumps([{"a": TEXTS[:2], "b": TEXTS[:2]}] * 2),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals_name_the_format(read, cause):
    with pytest.raises(ValueError, match=cause):
        read(REFUSALS[cause])


@pytest.mark.parametrize(
    ("kind", "module", "library"),
    [
        ("Parquet", "pyarrow", "pyarrow"),
        ("XES", "defusedxml", "defusedxml"),
        ("ods", "python_calamine", "python-calamine"),
    ],
)
def test_a_missing_library_is_named_with_its_command(read, monkeypatch, kind, module, library):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ModuleNotFoundError, match=f"pip install {library}"):
        read(FILES[kind])
