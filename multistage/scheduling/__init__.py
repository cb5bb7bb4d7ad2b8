"""Scheduling rules, each held as a table of priorities. This builds on the paper's index.

`ranks` has the table, `rules` makes one from whatever a user gives as a policy, and `policy` is the object
that a dispatcher asks.
"""
