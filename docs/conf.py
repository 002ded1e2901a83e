"""The manual as a site: sphinx-build -W docs build/site"""

project = "blockldl"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "pydata_sphinx_theme"
html_title = "blockldl"
html_show_copyright = False
html_sidebars = {"**": []}
html_theme_options = {"header_links_before_dropdown": 8, "show_toc_level": 2}
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_mock_imports = ["clarabel", "pyomo"]
napoleon_use_ivar = True
