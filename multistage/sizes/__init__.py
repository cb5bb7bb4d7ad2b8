"""The size of one stage: how much service it needs (section 2 of the paper).

`size` says what the other folders may ask of a size, and has the finite ones. Every size is cut into `cells`,
on which all later work is done, and `accuracy` chooses how finely.

The other files take scipy's distributions. `distributions` wraps one as a `law`, which becomes a `continuous`
or a `discrete` size. Each is a `scipy_size`, which checks itself against the law. To build one:

- `pace` warns if the law is slow, and `from_cdf` makes a density if it has none;
- `search` finds where the mass lies, and `tails` how far it reaches;
- `panels` fits polynomials to the density, and `density` turns those into moments and cells.

`tables` writes a law in a job file, and reads it back.
"""
