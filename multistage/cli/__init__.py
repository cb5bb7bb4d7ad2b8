"""The `multistage` command, and the running of notebooks that it shares with the Makefile."""

import sys

# jsonschema, which nbformat uses, would spend seconds importing this optional URL grammar.
sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
