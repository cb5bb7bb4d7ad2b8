"""Single-job profit and the Gittins index (sections 3 and 4 of the paper).

`profit` has the SJP function and the composition law. `algorithm` applies the law along a job's stages, with
`loops` for stages that can repeat. `sjp_function` and `indices` are what users call.
"""
