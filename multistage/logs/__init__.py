"""From a file to a `Log`, and from a `Log` to a job. This is beyond the paper: see docs/logs.md.

| Step | Modules |
|---|---|
| Bytes to a `table` of cells | `text`, `formats`, `records`, `workbooks`, `arrow` |
| Which column is what | `columns`, `jobs` and `wide`, from `names` and `probes` |
| Cells to values | `numbers`, `times` |
| Rows to visits | `shapes`, `events`, `faults`, `nesting` |
| Visits to jobs in order | `assemble` |

Those modules need pandas, and are imported by the first call of `read_log`. `fitting` makes the job.
"""
