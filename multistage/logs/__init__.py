"""From a file to a `Log`, and from a `Log` to a job. This is beyond the paper: see docs/logs.md.

A file passes through `text` (bytes to characters), `table` (cells), `columns` (which column is what),
`numbers` and `times` (cells to values), `shapes` (visits to stages) and `assemble` (jobs). Those modules
need pandas, and are imported by the first call of `read_log`. `fitting` makes the job.
"""
