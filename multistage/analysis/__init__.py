"""Exact mean response times in the M/G/1 queue (section 5 of the paper).

`response_time` is what users call, and `solve` chooses the formula. `theorem` is the paper's Theorem 5.1,
with its inner integral in `work_cost`, and `baselines` has the classic formulas. Each gives `terms`.
`loads` turns a user's load or arrival rate into the load on each server.

Any other rule is analysed by following one `tagged` job. Each stage is cut into `pieces`, whose `runs` are
summed; `follow` puts the stages together into the job's `profile`, which has the formula. `whole_jobs` and
`paths` have other ways to some profiles, and `coarsening` reads the best few priorities off one. `doubts`
warns where a table may fall short of its rule.
"""
