"""What columns, events and units are usually called."""

import re
import unicodedata

_UNITS = {
    ("ns", 1e-9): "ns nano nanos nanosecond nanoseconds",
    ("µs", 1e-6): "us μs micros usec microsecond microseconds",
    ("ms", 1e-3): "ms msec msecs millis millisecond milliseconds",
    ("s", 1.0): "s sec secs second seconds",
    ("min", 60.0): "m min mins minute minutes",
    ("h", 3600.0): "h hr hrs hour hours",
    ("d", 86400.0): "d day days",
    ("weeks", 604800.0): "w wk week weeks",
}
UNITS = {word: unit for (unit, _), words in _UNITS.items() for word in words.split()}
SECONDS = {unit: seconds for unit, seconds in _UNITS}


def words(name: str) -> list[str]:
    """The words of "startTime", "Start_Time" or "(start) time"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", spaced.casefold())


def key(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return "".join(words(name)) or name.strip()


def unit_of(name: str) -> str:
    """The unit that ends a name such as "duration_ms" or "Time (min)", or ""."""
    parts = words(name)
    return UNITS.get(parts[-1], "") if parts and (len(parts) > 1 or len(parts[0]) > 1) else ""


def bare(name: str) -> str:
    """The key of a name, less the unit or time zone that ends it."""
    parts = words(name)
    while len(parts) > 1 and (parts[-1] in UNITS or parts[-1] in ("utc", "gmt", "unix", "epoch", "in")):
        parts.pop()
    return "".join(parts) or key(name)


def _with(stems: str, endings: str, beginnings: str = "") -> set[str]:
    return {stem + ending for stem in stems.split() for ending in endings.split()} | {
        beginning + stem for stem in stems.split() for beginning in beginnings.split()
    }


def _moments(stems: str) -> list[set[str]]:
    full = _with(stems, "time timestamp at ts datetime on", "time timestamp actual") | set(stems.split())
    return [full, _with(stems, "date", "date")]


_THINGS = """ticket order request build run pipeline workflow workflowrun dagrun trace incident issue patient
    encounter visit session item batch lot workorder claim application call process processinstance
    procinst"""
_ID = "id no nr num number key ref uuid"

#: Names of a duration that, beside other durations, may well be their total.
WHOLE = {"duration", "elapsed", "elapsedtime", "latency", "walltime"}
#: For each role, the keys that its column may have, as sets from the most telling to the least.
ROLES: dict[str, list[set[str]]] = {
    "job": [
        {"caseconceptname", "caseid", "case", "caseidentifier", "casekey"},
        _with("job case", _ID),
        {"job"},
        _with(_THINGS, _ID),
    ],
    "stage": [
        {"activity", "activityname", "stage", "stagename"},
        {"conceptname", "phase", "phasename", "stepname", "taskname", "operationname", "spanname", "actname"},
        {"step", "task", "operation", "station", "handling"},
    ],
    "duration": [
        _with("service processing run execution exec work busy", "time duration")
        | _with("duration", "time", "stage step task activity phase"),
        {"duration", "dur"},
        WHOLE | {"timetaken", "timespent", "took", "service", "work"},
        {word for word in UNITS if len(word) > 2 and word not in ("min", "day", "hour", "week")} | {"ms"},
    ],
    "start": _moments("start started begin began"),
    "end": _moments("end ended complete completed completion finish finished stop stopped"),
    "time": [
        {"timetimestamp", "timestamp", "eventtime", "eventtimestamp"},
        {"time", "datetime", "ts"},
        {"date"},
    ],
    "event": [{"lifecycletransition", "lifecycle", "lifecycleid", "registrationtype", "transition"}],
    "instance": [{"activityinstance", "activityinstanceid", "conceptinstance"}],
    "arrival": _moments("arrival arrived arrive submit submitted created queued enqueued received opened"),
    "order": [
        {"order", "seq", "sequence", "position", "step"} | _with("step stage", "no nr number index order")
    ],
}
#: Names that may stand for the job, but also for a stage or for something else.
MAYBE_JOB = [set(_THINGS.split()) | {"jobname", "casename"}, {"id"}]
#: Names that stand for the stage only where a job has several rows.
MAYBE_STAGE = [
    _with("activity stage phase step task operation label", "label type code") | {"label", "eventname"},
    {"event", "action", "name", "jobname"},
    _with("activity stage phase step task operation label", "id"),
    {"state", "status"},
]
KNOWN = {name for tiers in [*ROLES.values(), MAYBE_JOB, MAYBE_STAGE] for tier in tiers for name in tier}

#: Words in the name of a JSON list of steps, and in the other fields of a page of an API's results.
STEP_LISTS = {"steps", "stages", "phases", "tasks", "activities"}
PAGING = {"total", "count", "page", "next", "previous", "cursor", "limit", "offset", "more", "links"}


def is_named(name: str, *roles: str) -> bool:
    """Whether a column's name is a usual one for any of these roles."""
    return any({key(name), bare(name)} & tier for role in roles for tier in ROLES[role])


#: Words in the name of a number that describes a job and is not the duration of one of its stages.
_NOT_A_STAGE = """id no nr num number index unnamed column priority class type kind category tier severity
    total sum count year month day hour weekday cost price status version deadline size age retries attempts
    cpus ncpus cores memory bytes"""
NOT_A_STAGE = set(_NOT_A_STAGE.split())

START, RESUME, SUSPEND, COMPLETE, ABORT = range(5)
EVENTS = {
    word: kind
    for kind, spellings in {
        START: "start started starting begin began begun enter entered running inprogress",
        RESUME: "resume resumed",
        SUSPEND: "suspend suspended pause paused",
        COMPLETE: "complete completed end ended finish finished stop stopped done exit success succeeded",
        ABORT: "ateabort piabort abort aborted abortactivity abortcase fail failed error cancelled canceled",
    }.items()
    for word in spellings.split()
}
