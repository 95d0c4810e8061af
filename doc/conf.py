"""Build the manual with ``sphinx-build doc doc/_build``."""

project = "skfilter"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme_options = {"page_width": "1150px"}
exclude_patterns = ["_build"]
autodoc_typehints = "none"
html_show_copyright = False
# Together these keep the trailing underscores, and names that share an entry.
napoleon_use_param, strip_signature_backslash = False, True
napoleon_custom_sections = [("Attributes", "params_style")]
myst_heading_anchors = 2
# Inherited docstrings link into scikit-learn's manual, which is not fetched.
suppress_warnings = ["ref.term", "ref.ref"]
myst_enable_extensions = ["dollarmath"]
