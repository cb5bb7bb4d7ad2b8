"""Serving jobs one event at a time: a check on the paper's formulas, and a way past their assumptions.

`engine` is the event loop. `simulate` feeds it Poisson arrivals and sums up in a `tally`, and `replay` feeds
it given jobs.
"""
