"""The size of one stage: how much service it needs (section 2 of the paper).

`size` says what the other folders may ask of a size, and has the finite ones. `distributions` and `density`
take scipy's. Every size is cut into `cells`, on which all later work is done, and `accuracy` chooses how
finely.
"""
