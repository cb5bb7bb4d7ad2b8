"""The `multistage` command, and the running of notebooks that it shares with the Makefile.

`main` reads the command line and calls `figures`, `report` or `lab`. They find the notebooks through
`project` and run them with `execute`. `ledger` gathers the notebooks' checks of the paper into one page.
`options` lists the report's options, and `parameters` reads a notebook's from name=value text.
"""

import sys

# jsonschema, which nbformat uses, would spend seconds importing this optional URL grammar.
sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
