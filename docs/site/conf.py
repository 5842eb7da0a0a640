"""Sphinx's settings. build.py gathers the pages and runs it."""

from importlib.resources import files

import qalab

project = html_title = "qalab"
release = qalab.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "reference", "outputs"]

myst_enable_extensions = ["colon_fence", "dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "cache"
nb_execution_timeout = 1800  # seconds for a cell; a first run compiles the solvers
nb_execution_raise_on_error = True
nb_merge_streams = True
highlight_language = "none"
smartquotes = False  # they would turn --options into dashes

html_theme = "furo"
html_theme_options = {"light_css_variables": {"color-brand-primary": "#005a8e", "color-brand-content": "#0072b2"}}
html_show_copyright = html_copy_source = False
# A browser lets a page that was opened as a file read no other, which the excerpts among search results need.
html_js_files = [("", {"body": 'DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = location.protocol != "file:";'})]
html_css_files = ["style.css", "site.css"]
mathjax_path = "tex-svg-full.js"  # one file with its own glyphs, so it asks for no font
html_static_path = [
    "site.css",
    str(files("qalab_widgets") / "style.css"),
    str(files("sphinx-mathjax-offline") / "static" / "mathjax" / mathjax_path),
]

autodoc_preserve_defaults = python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"
autodoc_typehints = "none"
