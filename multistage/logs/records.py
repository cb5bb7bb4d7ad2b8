"""Logs that are lists of records: JSON, JSON Lines and XES. Each record, or each of its steps, is a row."""

import io
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any, NamedTuple, TypeAlias
from xml.etree import ElementTree

import pandas as pd

from .._support.arguments import listing
from .log import Remarks
from .names import MAYBE_JOB, PAGING, ROLES, STEP_LISTS, is_named, key, says
from .table import Table, check_extent, headed
from .text import FORMATS

Record: TypeAlias = dict[str, Any]

_SAMPLE = 2000  # this many records show where the steps are
_NUMBER = "record number"
_BETWEEN = re.compile(r"[][,\s]*")


class Level(NamedTuple):
    """Records that hold a list: the list's field, and the columns that their other fields become."""

    field: str
    columns: dict[str, str]
    is_timed: bool

    @property
    def has_steps(self) -> bool:
        return says(self.field, STEP_LISTS)


def from_json(data: bytes, wanted: set[str], remarks: Remarks) -> Table:
    return from_records(_objects(data.decode().rstrip()), wanted, remarks)


def _objects(text: str) -> Iterator[Record]:
    """The objects of a JSON text, be they in a list, on lines of their own, or in several pages of lists."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
    position = depth = 0
    while between := _BETWEEN.match(text, position):
        depth += between[0].count("[") - between[0].count("]")
        if between.end() == len(text):
            break
        try:
            record, position = decoder.raw_decode(text, between.end())
        except json.JSONDecodeError as error:
            raise ValueError(f"the file is not well-formed JSON: {error}") from None
        except RecursionError:
            raise ValueError("the JSON is nested too deeply") from None
        if not isinstance(record, dict):
            raise ValueError('the JSON holds bare values, not records such as {"job": 1, "duration": 5}')
        yield record
    if depth:
        raise ValueError("the file is not well-formed JSON: its list is cut short")


def from_records(records: Iterable[Record], wanted: set[str], remarks: Remarks) -> Table:
    """A row for each record or, if the records hold lists of steps, for each step."""
    rows: Iterator[Record] = map(_flat, records)
    head = list(islice(rows, _SAMPLE))
    rows = chain(head, rows)
    of_jobs = None
    while level := _level(head, wanted):
        # A timed record with steps is the job, even if its steps hold lists of their own.
        is_within_a_step = bool(of_jobs and of_jobs.is_timed and of_jobs.has_steps and not level.has_steps)
        of_jobs = of_jobs if is_within_a_step else level
        rows = _steps(rows, level, keep_numbers=is_within_a_step)
        head = list(islice(rows, _SAMPLE))
        rows = chain(head, rows)
    _check_listed(head)
    table = _tabulate(rows, remarks)
    if of_jobs and len(table.rows):
        _name_the_job(table, of_jobs)
    return table


def _check_listed(rows: list[Record]) -> None:
    """Refuse JSON that is written by columns, or whose records are filed under their ids."""
    if len(rows) == 1 and all(type(v) is list or re.search(r"\.\d+$|^\d+\.", n) for n, v in rows[0].items()):
        raise ValueError('the JSON is not a list of records: write it as pandas does with orient="records"')
    uses = Counter(chain.from_iterable(rows))
    fields = {name: name.rpartition(".")[2] for name, count in uses.items() if count == 1 and "." in name}
    lone = [name for name, field in fields.items() if is_named(field, "duration", "start", "end")]
    if max(Counter(fields[name] for name in lone).values(), default=0) > max(2, len(rows) / 2):
        raise ValueError(
            f"the JSON files its records under their ids, as in {lone[-1]!r}: put them in a list, each with "
            "its id as a field"
        )


def _flat(record: Record, prefix: str = "") -> Record:
    """The fields of inner objects get names such as "pipeline.id"."""
    fields = {}
    for name, value in record.items():
        if type(value) is dict:
            fields.update(_flat(value, f"{prefix}{name}."))
        else:
            fields[prefix + name] = value
    return fields


def _lists(records: list[Record]) -> dict[str, list[Record]]:
    """For each field that holds a list of records, some of those records."""
    found: dict[str, list[Record]] = {}
    for record in records:
        for name, value in record.items():
            if type(value) is list and value and type(value[0]) is dict:
                items = found.setdefault(name, [])
                items += [_flat(item) for item in value[: _SAMPLE - len(items)] if type(item) is dict]
    return found


def _is_timed(records: list[Record], *roles: str) -> bool:
    """Whether the records, or any that they hold, have a field for one of these roles."""
    names = set().union(*records)
    inner = _lists(records).values()
    return any(is_named(name, *roles) for name in names) or any(_is_timed(x, *roles) for x in inner)


def _level(records: list[Record], wanted: set[str]) -> Level | None:
    """Find the list of steps. Lists of tags, artifacts and the like have no times, and are passed over."""
    lists, own = _lists(records), set().union(*records)
    has_own_times = any(is_named(name, "duration", "end") for name in own)
    timing = ("duration", "start", "end") if has_own_times else ("duration", "start", "end", "time")
    unmet = wanted - set(map(key, own))
    found = [name for name, items in lists.items() if unmet & set(map(key, set().union(*items)))]
    found = found or [name for name, items in lists.items() if _is_timed(items, *timing)]
    found = found or [name for name in lists if says(name, STEP_LISTS) and not has_own_times]
    if not found and lists and not has_own_times and len(records) == 1:
        found = [max(lists, key=lambda name: len(lists[name]))]
    if len(found) > 1:
        raise ValueError(f"the steps could be in any of the lists {listing(found)}: keep only one of them")
    if not found:
        return None
    taken = set(map(key, set().union(*lists[found[0]])))
    columns = {}
    for name in sorted(own - {found[0], _NUMBER}):  # what is said of the whole must not pass for a step's
        is_misleading = key(name) in taken or is_named(name, "stage", "event", "order", "time", *timing)
        columns[name] = f"record.{name}" if is_misleading else name
    return Level(found[0], columns, has_own_times)


def _steps(records: Iterable[Record], level: Level, keep_numbers: bool) -> Iterator[Record]:
    """Each step with its record's fields. A record without steps is still a row, so that it gets listed."""
    for number, record in enumerate(records, 1):
        steps = record.pop(level.field, None)
        shared = {level.columns.get(name, f"record.{name}"): value for name, value in record.items()}
        shared = {name: value for name, value in shared.items() if type(value) is not list}
        outer_number = shared.pop(f"record.{_NUMBER}", None)
        shared[_NUMBER] = outer_number if keep_numbers else str(number)
        for step in steps if type(steps) is list and steps else [None]:
            yield shared | _flat(step) if type(step) is dict else shared


def _name_the_job(table: Table, level: Level) -> None:
    """A record with steps is a job, unless it is a mere page of results or its steps name their own jobs."""
    records = table.frame[_NUMBER].nunique()
    is_page = records == 1 or all(says(name, PAGING) for name in level.columns)
    step_fields = [name for name in table.names if name not in level.columns.values()]
    steps_name_jobs = any(is_named(name, "job") for name in step_fields)
    if steps_name_jobs or (is_page and not level.has_steps):
        table.frame = table.frame.drop(columns=_NUMBER)
        return
    ids = [
        column
        for tier in [{"id"}, *ROLES["job"], *MAYBE_JOB]
        for name, column in level.columns.items()
        if key(name) in tier and column in table.names and len(set(table.text(column)) - {""}) == records
    ]
    table.known["job"] = ids[0] if ids else _NUMBER
    if "number" in step_fields:
        table.known["order"] = "number"
    if not any(is_named(name, "arrival", "start", "end", "time") for name in table.names):
        for name, column in level.columns.items():
            if is_named(name, "start", "time") and column in table.names:
                table.known["arrival"] = column


def _tabulate(rows: Iterator[Record], remarks: Remarks) -> Table:
    """Gather rows into columns, a batch at a time so that few of the records are in memory at once."""
    columns: dict[str, list[Any]] = {}
    count = 0
    while batch := list(islice(rows, 10_000)):
        names = dict.fromkeys(chain(columns, chain.from_iterable(batch)))
        check_extent(count + len(batch), len(names))
        for name in names:
            if name not in columns:
                columns[name] = [""] * count
            cells = (row.get(name) for row in batch)
            columns[name] += ["" if cell is None or type(cell) is list else cell for cell in cells]
        count += len(batch)
    return headed(pd.DataFrame(columns, dtype=object), list(columns), 1, remarks)


def from_xes(data: bytes, remarks: Remarks) -> Table:
    """An XES log has traces, which are the jobs, of events. A trace's attributes get the prefix "case:"."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import iterparse

    data = re.sub(rb"^\s*(<\?xml\s[^>]*>)?", b"", data, count=1)  # it may declare its former encoding
    try:
        # Entities can be declared only ahead of the root. Once that is reached, the faster parser is safe.
        _, root = next(iter(iterparse(io.BytesIO(data), ["start"])))
        if _tag(root) != "log":
            raise ValueError(f"the file holds XML or HTML that is not an XES log: {FORMATS}")
        return _tabulate(_events(data), remarks)
    except DefusedXmlException:
        raise ValueError(
            "the XML declares entities, which are never expanded: save it without them"
        ) from None
    except ElementTree.ParseError as error:
        raise ValueError(f"the file holds XML or HTML that is not a well-formed XES log: {error}") from None


def _events(data: bytes) -> Iterator[Record]:
    seen: set[str] = set()
    for _, trace in ElementTree.iterparse(io.BytesIO(data)):
        if trace.tag.endswith("trace"):
            case = {f"case:{name}": value for name, value in _attributes(trace).items()}
            name = case.get("case:concept:name", "")
            if not name or name in seen:
                name = f"{name} (trace {len(seen) + 1})".strip()
            seen.add(name)
            case["case:concept:name"] = name
            for event in trace:
                if _tag(event) == "event":
                    yield _attributes(event) | case
            trace.clear()


def _tag(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def _attributes(element: ElementTree.Element) -> Record:
    return {name: child.get("value", "") for child in element if (name := child.get("key"))}
