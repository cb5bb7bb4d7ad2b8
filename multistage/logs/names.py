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


def says(name: str, some_words: set[str]) -> bool:
    """Whether a name has any of these words."""
    return not some_words.isdisjoint(words(name))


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


_THINGS = """ticket order request build run pipeline workflow workflowrun dagrun flowrun pipelinerun trace
    incident issue patient encounter visit session item batch lot workorder claim application call process
    processinstance procinst"""
_ID = "id iid no nr num number key ref uuid"

#: Names of a duration that, beside other durations, may well be their total.
WHOLE = {"duration", "elapsed", "elapsedtime", "latency", "walltime"}
#: For each role, the keys that its column may have, as sets from the most telling to the least.
ROLES: dict[str, list[set[str]]] = {
    "job": [
        {"caseconceptname", "caseid", "case", "caseidentifier", "casekey"},
        _with("job case", _ID),
        {"job"},
        {"jobidraw", "traceid"},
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
        _with("real running active touch", "time duration"),
        {"duration", "dur"},
        WHOLE | {"timetaken", "timespent", "took", "service", "work"},
        {"elapsedraw", "totalruntime", "resourcesusedwalltime", "hms"},  # Slurm, Prefect, PBS, Snakemake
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
MAYBE_JOB = [{*_THINGS.split(), "jobname", "casename", "executiondate", "logicaldate"}, {"id"}, {"uuid"}]
#: Names that stand for the stage only where a job has several rows.
MAYBE_STAGE = [
    _with("activity stage phase step task operation label", "label type code") | {"label", "eventname"},
    {"event", "action", "name", "jobname"},
    _with("activity stage phase step task operation label", "id key") | {"rule", "template", "templatename"},
    {"state", "status"},
]
KNOWN = {name for tiers in [*ROLES.values(), MAYBE_JOB, MAYBE_STAGE] for tier in tiers for name in tier}

#: Words in the name of a JSON list of steps, and in the other fields of a page of an API's results.
STEP_LISTS = {"steps", "stages", "phases", "tasks", "activities"}
PAGING = {"total", "count", "page", "next", "previous", "cursor", "limit", "offset", "more", "links"}


def is_named(name: str, *roles: str) -> bool:
    """Whether a column's name is a usual one for any of these roles."""
    return any({key(name), bare(name)} & tier for role in roles for tier in ROLES[role])


def _set(text: str) -> set[str]:
    return set(text.split())


# The ids beside a job's. Each set holds words of a column's name.
ID = _set(_ID)
#: What numbers its own jobs, so that the same id may recur in another. A DAG always does.
SCOPES = _set("dag project repo repository workflow pipeline cluster tenant namespace")
#: What may number its own jobs too, but may as well change while a job runs.
MAYBE_SCOPES = _set("org organization account site plant region branch service")
RESOURCES = _set(
    """resource user worker machine host hostname node pod agent executor runner server operator employee
    assignee"""
)
PARENTS = _set("parent caller")
#: What tells apart the passes of one job through the same stages.
PASSES = _set(
    """attempt attempts try tries retry retries rerun restart restarts iteration iter round loop cycle pass
    revision version rework epoch instance index shard chunk result outcome"""
)
#: What a row is called that sums up others.
TOTALS = _set("total totals grandtotal sum overall totaltime")
#: What Slurm appends to a job's id to name the steps that it adds itself.
SLURM_STEPS = {"batch", "extern", "interactive"}

# The numbers in a row per job. Each set holds words of a column's name.
#: It describes the job, unless the name also says "time" or gives a unit of time.
NOT_A_STAGE = ID | _set(
    """index unnamed column priority class type kind category tier severity count year month day hour weekday
    cost price status version deadline size age retries attempts cpus ncpus gpus cores memory mem bytes energy
    power temperature score user userid customer customerid account zip port pid uid tid ncores nnodes"""
)
#: As the last word, it is no duration whatever stands before it.
NOT_A_TIME = ID | _set(
    """joule joules j kj mj w watt watts wh kwh kb mb gb kib mib gib usd eur pct percent rate ratio util
    utilization throughput limit timelimit timeout"""
)
#: It is a rate, a plan or a summary, and not what the job took.
NOT_TAKEN = _set("per tpot itl tbt requested req estimated estimate expected planned avg average")
#: Beside the job's duration, it measures the same time again.
PROCESSOR_TIMES = _set("cpu cputime user sys system")
WAITS = _set("wait waiting waited queue queued queueing queuing pend pending pause paused idle")
WORKS = _set("service processing run exec execution compute work active busy handle handling inference")
#: Parts of the key of a duration that is counted from the job's arrival, and so holds what came before it.
SINCE_ARRIVAL = re.compile(
    "e2e|endtoend|ttf[tb]|ttlt|(first|last)(token|byte)|^timeto(?!tal)|.done|^cum|cumulative|since|until"
    "|overall|turnaround|sojourn|(response|lead|flow)time|(request|response)latency"
    "|(first|full)(reply|response|resolution)"
)

# What a column of states says of a row.
STATES = _set("state status stat phase conclusion")
UNDER_WAY = _set(
    """running inprogress executing started completing suspended pending queued waiting scheduled submitted
    preparing deferred upforretry upforreschedule run pend psusp ususp ssusp active processing
    workinprogress"""
)
NOT_RUN = _set("cancelled canceled skipped upstreamfailed")
SUCCEEDED = _set("completed complete success succeeded done finished ok passed")
OVER = NOT_RUN | SUCCEEDED | _set("failed failure timeout")
#: The codes of PBS, Grid Engine and Slurm, which count only in a column of one of these names.
STATE_CODES = dict.fromkeys(["r", "q", "h", "qw", "pd"], "running") | dict.fromkeys(["f", "c", "cd"], "done")
CODED_STATES = _set("jobstate st")
#: Words in the names of the two columns that a history of changes has.
CHANGES = [{"old", "new"}, {"from", "to"}, {"previous", "new"}]

#: What systems write for a time that they do not know, in seconds from 1970.
NO_TIMES = (0, 2**31 - 1, 2**32 - 1, 2**63 - 1)
NO_DATES = ("1904", "1970", "1980", "2000", "2001", "2038-01-19", "2099", "2100", "2106-02-07")

START, RESUME, SUSPEND, COMPLETE, ABORT = range(5)
#: The events of the XES standard that are neither work nor its start or end.
OTHER_EVENTS = _set("schedule assign reassign withdraw autoskip manualskip unknown")
EVENTS = {
    subject + word: kind
    for subject in ("", "task", "step", "stage", "activity")
    for kind, spellings in {
        START: "start started starting begin began begun enter entered running inprogress",
        RESUME: "resume resumed",
        SUSPEND: "suspend suspended pause paused",
        COMPLETE: "complete completed end ended finish finished stop stopped done exit success succeeded",
        ABORT: "ateabort piabort abort aborted abortactivity abortcase fail failed failure error cancelled "
        "canceled",
    }.items()
    for word in spellings.split()
}
