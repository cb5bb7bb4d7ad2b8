"""What a better schedule would save on a user's own jobs. This is beyond the paper: see docs/report.md.

`holdout` fits the earlier jobs of a log and replays the later ones.
"""
