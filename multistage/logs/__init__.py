"""From a file to a `Log`, and from a `Log` to a job. This is beyond the paper: see docs/logs.md.

1. Bytes to a `table` of cells: `text`, then `formats`, which calls `records`, `workbooks` or `arrow`.
2. Which column is what: `columns`, `jobs` and `wide`, from `names` and `probes`.
3. Cells to values: `numbers` and `times`.
4. Rows to visits: `shapes`, `events`, `faults` and `nesting`.
5. Visits to jobs in order: `assemble`.

`read` is the way in, and imports pandas and these modules on its first call. `log` holds the result and the
limits, and `fitting` makes the job. A vendor's word for a column, a state or an event goes in `names`.
"""
