"""Sphinx's settings for the documentation site, which `make docs` builds."""

import sys
from pathlib import Path

import rgbeval

sys.path.insert(0, str(Path(__file__).parent))

project = html_title = "rgbeval"
author = copyright = "the rgbeval contributors"
release = rgbeval.__version__

extensions = [
    "myst_parser",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
    "_ext.mathml",
    "_ext.pages",
]
exclude_patterns = ["sg_execution_times.rst"]
default_role = "literal"
smartquotes = False  # It would turn the two dashes of an option into one.

myst_enable_extensions = ["attrs_block", "dollarmath"]
myst_heading_anchors = 4

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "notebook_extensions": set(),
    "min_reported_time": 3600,
    "show_signature": False,
    "write_computation_times": False,
}

html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_copy_source = False
html_math_renderer = "mathml"
copybutton_prompt_text = r">>> |\.\.\. "
copybutton_prompt_is_regexp = True
