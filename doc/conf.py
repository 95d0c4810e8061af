"""Build the manual with ``sphinx-build doc doc/_build``. It needs no network."""

import skfilter

project, release = "skfilter", skfilter.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",  # so that the built pages need no network either
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]
default_role = "literal"
# Inherited docstrings link into scikit-learn's manual, which is not fetched.
suppress_warnings = ["ref.term", "ref.ref"]

myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 3

autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "examples",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "ExampleTitleSortKey",
    "backreferences_dir": "generated/uses",
    "doc_module": ("skfilter",),
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
}

html_theme = "pydata_sphinx_theme"
html_title = "skfilter"
html_show_copyright = html_show_sourcelink = False
html_sidebars = {"index": [], "getting_started": []}
html_theme_options = {"navigation_with_keys": False, "show_toc_level": 2}
