"""A Sphinx extension that sets results off, links code to the API reference, and tidies the pages."""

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


def _keep_punctuation_with_formulas(_: Sphinx, page: nodes.document) -> None:
    """A browser would otherwise break the line between a formula and its comma."""
    for formula in list(page.findall(nodes.math)):
        after = formula.next_node(descend=False, siblings=True)
        if isinstance(after, nodes.Text) and (marks := re.match(r"[.,;:?)'’]+", after)):
            formula.parent.replace(after, nodes.Text(after[marks.end() :]))
            together = nodes.inline(classes=["unbroken"])
            formula.parent.replace(formula, together)
            together += [formula, nodes.Text(marks[0])]


def _skip_bare_fields(_: Sphinx, what: str, name: str, member: object, *rest: object) -> bool | None:
    """A named tuple's fields are in its signature. Their own docstrings are only Python's filler."""
    return True if str(member.__doc__).startswith("Alias for field number") else None


def _hide_internal_signatures(
    _: Sphinx, what: str, name: str, member: object, options: object, signature: str | None, returns: object
) -> tuple[str, None] | None:
    """A class that takes internal arguments is not for users to construct."""
    return ("", None) if what == "class" and re.search(r"[( ]_\w", signature or "") else None


def setup(app: Sphinx) -> None:
    app.connect("autodoc-skip-member", _skip_bare_fields)
    app.connect("autodoc-process-signature", _hide_internal_signatures)
    app.connect("doctree-read", _mark_results)
    app.connect("doctree-read", _link_names)
    app.connect("doctree-read", _keep_punctuation_with_formulas)
