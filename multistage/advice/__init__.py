"""Which rule to use on a user's own jobs, and what it saves. This is beyond the paper: see docs/report.md.

`holdout` has `estimate`, which learns from the earlier jobs of a log and replays the later ones. A `sample`
is one such part, `ladder` makes rules from it, `trial` replays it, and `intervals` says how sure that is.
`choice` picks a rule, `recommendation` and `snippet` put it in words and code, and `verdict` says whether
stages help at all. `usage` describes the system that wrote the log.
"""
