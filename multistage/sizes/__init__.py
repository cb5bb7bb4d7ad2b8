"""The size of one stage: how much service it needs (section 2 of the paper).

`size` says what the other folders may ask of a size, and has the finite ones. Every size is cut into `cells`,
on which all later work is done, and `accuracy` chooses how finely.

The other files take scipy's distributions. `distributions` wraps one as a `law`, which becomes a `continuous`
or a `discrete` size. Those integrate a `density` over `panels`, and check the result against the law.
"""
