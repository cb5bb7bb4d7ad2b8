"""A Sphinx extension that sets results off from other quotations, and links code to the API reference."""

import re

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

_PUBLIC_NAME = re.compile(r"(?:(?:ms|multistage)\.|(?=plots\.|bpop\.))([\w.]+)(\(.*)?", re.DOTALL)


def _mark_results(_: Sphinx, page: nodes.document) -> None:
    for quote in page.findall(nodes.block_quote):
        bold = next(quote.findall(nodes.strong), None)
        if quote.astext().startswith("✗"):
            quote["classes"].append("disagrees")
        elif bold and quote.astext().startswith(bold.astext()):
            quote["classes"].append("result")


def _link_names(_: Sphinx, page: nodes.document) -> None:
    """Code that names nothing in the reference stays plain."""
    for code in list(page.findall(nodes.literal)):
        name = _PUBLIC_NAME.fullmatch(code.astext())
        if name and not isinstance(code.parent, nodes.reference | nodes.title | addnodes.pending_xref):
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=f"multistage.{name[1]}")
            code.replace_self(link)
            link += code


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", _mark_results)
    app.connect("doctree-read", _link_names)
