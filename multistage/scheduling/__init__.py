"""Scheduling rules, each held as a table of priorities. This builds on the paper's index.

`ranks` has the table, and `rules` makes one from whatever a user gives as a policy. A model's table is its
`priorities`, by `gittins` or `serpt`, freed of `noise`. A user's own come from `functions`. `tabulate` fits
segments for all of them, and `cuts` turns them into whole numbers.

`preempt` says when a server may leave a job, `classes` what kinds of job there are, and `mismatch` whether a
rule's stage names look mistaken. `policy` is the object that a dispatcher asks.
"""
