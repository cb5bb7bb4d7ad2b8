"""The static site, which Sphinx builds from the README, the docs and the stored notebooks.

`build` gathers the pages, with `notebook` to prepare each notebook and `api` to list the public names.
`conf` has Sphinx's settings, and `markup` a few small additions to it.
"""
