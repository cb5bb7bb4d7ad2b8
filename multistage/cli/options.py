"""The options of `multistage report`, each with how its value is shown and what it is for."""

#: The report notebook's own parameters. Each also has the type of its value.
STUDY: dict[str, tuple[type, str, str]] = {
    "load": (float, "X", "the fraction of time that a server is busy (default: 0.8)"),
    "servers": (int, "N", "how many jobs can be in service at once (default: 1)"),
    "preempt": (str, "WHEN", "when a job can be interrupted: always (default), stages, never, or a slice"),
    "by": (str, "COLUMN", "something known on arrival, which splits the jobs into types"),
    "bins": (int, "N", "the most types to make"),
    "arrivals": (str, "KIND", "recorded (default), which are stretched to the load; unstretched; or poisson"),
    "seed": (int, "N", "for Poisson arrivals"),
}

#: The arguments of `ms.read_log`.
READING: dict[str, tuple[str, str]] = {
    "job": ("COLUMN", "the job's id; give it again if several columns name a job together"),
    "stage": ("COLUMN", "the stage's name"),
    "duration": ("COLUMN", "with a row for each stage: how long it took"),
    "start": ("COLUMN", "with a row for each stage: when it started"),
    "end": ("COLUMN", "with a row for each stage: when it ended"),
    "time": ("COLUMN", "with a row for each event: when it happened"),
    "event": ("COLUMN", "with a row for each event: whether it is a start or a completion"),
    "stages": ("COLUMNS", "with a row for each job: 'build, test', or with costs 'prompt: 0.15, output: 3'"),
    "arrival": ("COLUMN", "when the job arrived"),
    "dayfirst": ("true|false", "whether 01/02/2024 is the first of February"),
    "clock": ("h:m|m:s", "how to read 09:30"),
    "decimal": (".|,", "the decimal mark"),
    "unit": ("UNIT", "the unit of plain numbers, such as ms, min or d"),
    "timezone": ("ZONE", "the zone of times that name none, such as Europe/Paris"),
    "encoding": ("NAME", "the encoding of a text file"),
    "sheet": ("NAME", "the sheet of a workbook"),
    "nested": ("true|false", "whether rows enclose others of their job, as tracing spans do"),
}
