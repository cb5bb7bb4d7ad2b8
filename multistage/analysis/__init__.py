"""Exact mean response times in the M/G/1 queue (section 5 of the paper).

`theorem` is the paper's Theorem 5.1, with its inner integral in `work_cost`. `baselines` has the classic
formulas for other policies, and `response_time` is what users call.
"""
