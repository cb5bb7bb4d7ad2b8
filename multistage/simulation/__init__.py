"""Serving jobs one event at a time: a check on the paper's formulas, and a way past their assumptions.

`engine` holds the event loops. `replay` feeds them given jobs. `simulate` feeds them Poisson arrivals, one
`replication` at a time, and sums up in a `tally`, overall and by `classes`.
"""
