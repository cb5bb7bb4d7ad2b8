"""Scheduling rules, each held as a table of priorities, which the code calls ranks.

The table, and how to get one:
    `ranks`             the table itself
    `rules`             a table from whatever a user gives as a policy
    `priorities`        a table from a model of the jobs, by `gittins` (the paper's index) or `serpt`
    `functions`         a table from a user's function of (stage, age)
    `tabulate`, `noise` straight segments that follow a curve, and not its numerical noise
    `cuts`              a table cut down to a few whole numbers

What goes with it:
    `preempt`           when a server may leave a job
    `classes`           the kinds of job, and their weights
    `mismatch`          a warning for stage names that look mistaken
    `policy`            `ms.Policy`, with `dispatch` to choose a job from its table
"""
