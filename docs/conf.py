"""Sphinx's settings: sphinx-build -W docs build/site.

The pages are plain Markdown that also reads in a checkout. The README is the site's first page.
"""

import re
from pathlib import Path

from sphinx.application import Sphinx

project = html_title = "lotwise"
extensions = ["myst_parser", "sphinx-mathjax-offline"]
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = False  # so that two prices in a sentence are not mathematics
myst_dmath_double_inline = True
myst_heading_anchors = 4
html_theme = "furo"
html_show_copyright = False

_ABOVE = {"index": "README.md", "contributing": "CONTRIBUTING.md"}


def _include(_: Sphinx, page: str, source: list[str]) -> None:
    """Put a file from the top of the checkout in front of its page, with its links moved."""
    if page in _ABOVE:
        text = (Path(__file__).parents[1] / _ABOVE[page]).read_text(encoding="utf-8")
        text = text.replace("](CONTRIBUTING.md", "](docs/contributing.md")
        text = re.sub(r"\]\((?!docs/|https?:|#)", "](../", text).replace("](docs/", "](")
        source[0] = text + source[0]


def setup(app: Sphinx) -> None:
    app.connect("source-read", _include)
