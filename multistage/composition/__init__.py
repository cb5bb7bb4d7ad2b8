"""Jobs: stages joined by transitions (sections 2 and 4 of the paper).

`job` has the public class, and `recipes` turns its sequences and mixtures into a `graph` of numbered stages.
`total` and `lattice` find a job's total size, `paths` draws particular jobs, and `files` saves and loads.
"""
