"""The manual as a site: sphinx-build -W docs build/site"""

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

project = "blockldl"
extensions = [
    "matplotlib.sphinxext.plot_directive",
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_design",
    "sphinxcontrib.programoutput",
]
myst_enable_extensions = ["colon_fence", "dollarmath"]
myst_heading_anchors = 3

default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_mock_imports = ["torch"]  # which is large, and no example runs it
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_param = napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

plot_formats = ["png"]
plot_html_show_formats = plot_html_show_source_link = False

html_theme = "pydata_sphinx_theme"
html_math_renderer = "mathml"
html_static_path, html_css_files = ["static"], ["site.css"]
html_title = "blockldl"
html_show_copyright = html_show_sourcelink = False
html_theme_options = {
    "header_links_before_dropdown": 7,
    "navbar_align": "left",
    "show_toc_level": 2,
}
html_sidebars = {"**": []}  # beside two sidebars, lines of code would not fit 1280 px


def write_mathml(translator, node):
    translator.body.append(tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def setup(app):
    """Browsers typeset MathML by themselves, so the site needs no script from the network."""
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
