"""Sphinx's settings."""

project = html_title = "multistage"
author = "the multistage developers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "tools.site.markup"]
include_patterns = ["index.md", "api/*.rst", "docs/*.md", "data/*/*.md", "notebooks/*.ipynb"]
include_patterns += ["figures/README.md", "figures/ledger.md"]

myst_enable_extensions = ["attrs_block", "dollarmath", "html_image"]
myst_heading_anchors = 4  # named as GitHub names them, so that one link serves both
nb_execution_mode = "off"  # the notebooks are stored executed
nb_render_markdown_format = "myst"
mathjax_path = "mathjax/tex-svg-full.js"  # our copy, so that formulas need no network

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # annotations name internal aliases, which would only puzzle a reader
toc_object_entries_show_parents = "hide"

html_theme = "sphinx_book_theme"
html_theme_options = {
    "home_page_in_toc": True,
    "navbar_persistent": [],  # the menu already has a search button
    "show_toc_level": 2,
    "use_download_button": False,  # it would offer the prepared copy of a notebook, and not the stored one
    "use_fullscreen_button": False,
    "footer_content_items": [],
}
html_copy_source = False
html_static_path = ["static"]
html_css_files = ["site.css"]
html_js_files = ["sliders.js"]
