"""Sphinx's settings. scripts/build_site.py uses them."""

import re
import textwrap

from docutils import nodes
from latex2mathml.converter import convert

project = "pinch-env"
html_title = "pinch-env"
html_theme = "furo"
html_show_copyright = False
html_show_sourcelink = False
html_math_renderer = "mathml"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
default_role = "literal"  # the docstrings put code in single backticks
autodoc_member_order = "bysource"
python_maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"


def write_mathml(writer, node):
    """Browsers typeset MathML themselves, so the site needs no script from elsewhere."""
    if isinstance(node, nodes.math_block):
        formula = convert(node.astext(), display="block")
        writer.body.append(f'<p style="overflow-x: auto; padding: 0.3em 0">{formula}</p>')
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def from_markdown(app, what, name, obj, options, lines):
    """The docstrings are Markdown, and autodoc reads reStructuredText."""
    text = "\n".join(lines) + "\n"
    text = re.sub(r"^## (.*)", r".. rubric:: \1", text, flags=re.MULTILINE)
    text = re.sub(r"(?<=\w`)(?=\w)", r"\\ ", text)
    parts = re.split(r"((?:^\|.*\|\n)+)", text, flags=re.MULTILINE)
    parts[::2] = [prose.replace("|", r"\|") for prose in parts[::2]]
    parts[1::2] = [
        ".. code-block:: text\n\n" + textwrap.indent(table, "   ") for table in parts[1::2]
    ]
    lines[:] = "".join(parts).splitlines()


def skip_derived_settings(app, what, name, obj, skip, options):
    """What follows from the keywords serves our own code, and is not promised to users."""
    owner = getattr(getattr(obj, "fget", obj), "__qualname__", "").partition(".")[0]
    return True if owner == "Settings" and name not in ("Settings", "replace", "values") else None


def setup(app):
    app.connect("autodoc-skip-member", skip_derived_settings)
    app.connect("autodoc-process-docstring", from_markdown)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
