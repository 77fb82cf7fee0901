"""Sphinx's settings for `make book`. The README is the front page; no notebook is run."""

import base64
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image
from pygments.lexers.python import PythonConsoleLexer
from pygments.token import Generic

project = "harq"
author = "the harq developers"
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.githubpages",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
]
include_patterns = [
    "index.md",
    "notebooks/[0-9][0-9]*_*.ipynb",
    "docs/*.md",
    "docs/*.rst",
    "tests/*/README.md",
]

myst_enable_extensions = ["dollarmath", "html_image"]
nb_execution_mode = "off"
nb_render_markdown_format = "myst"
nb_code_prompt_show = "Show the code"
nb_code_prompt_hide = "Hide the code"
copybutton_selector = ":not(.output) > div.highlight pre"  # code, and not what a cell printed
copybutton_exclude = ".gp, .go"  # a doctest's prompts and output: see book.css too

default_role = "py:obj"  # the docstrings mark names as Markdown does; a known one becomes a link
autodoc_member_order = "bysource"
autodoc_mock_imports = ["numba"]  # the book runs nothing, so it need not install that
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"
add_function_parentheses = False
autodoc_preserve_defaults = True
maximum_signature_line_length = 80

html_theme = "sphinx_book_theme"
html_title = "harq: the energy of a short, urgent message"
html_static_path = ["book.css", "book.js"]
html_css_files = ["book.css"]
html_js_files = ["book.js"]
html_use_index = False
html_domain_indices = False
html_show_copyright = False
html_sourcelink_suffix = ""  # so that a notebook downloads as .ipynb
html_theme_options = {
    "home_page_in_toc": True,
    "navbar_persistent": [],  # a second search box
    "use_fullscreen_button": False,
}

MANUAL = "claims", "recipes", "parameters", "ldpc", "library", "reference", "performance"
CONTENTS = {
    "The paper": ["notebooks/0[0-7]*"],
    "Beyond the paper": ["notebooks/0[89]*", "notebooks/[1-9]*"],
    "Manual": [f"docs/{page}" for page in MANUAL],
}
SOLUTION = {"code_prompt_show": "Show the solution's code", "code_prompt_hide": "Hide the code"}


class DoctestLexer(PythonConsoleLexer):
    """Marks the whole of a traceback as output, so that a copy leaves its message out too."""

    def get_tokens_unprocessed(self, text: str) -> Iterator[tuple[int, Any, str]]:
        in_traceback = False
        for place, kind, words in super().get_tokens_unprocessed(text):
            if kind in (Generic.Traceback, Generic.Prompt):
                in_traceback = kind is Generic.Traceback
            yield place, Generic.Output if in_traceback else kind, words


def setup(app: Any) -> None:
    app.add_lexer("pycon", DoctestLexer)
    app.connect("source-read", adapt)
    app.connect("doctree-read", describe_pictures)
    app.connect("autodoc-process-signature", shorten_arrays)
    app.connect("build-finished", wrap_downloads)


def adapt(app: Any, name: str, source: list[str]) -> None:
    """Add to a page what only the book needs."""
    if name == "index":
        for caption, pages in CONTENTS.items():
            options = ":hidden:", ":glob:", f":caption: {caption}"
            source[0] += "\n".join(["\n```{toctree}", *options, "", *pages, "```\n"])
    elif name.startswith("tests/"):  # links lead here, and the table of contents does not
        source[0] = "---\norphan: true\n---\n" + source[0]
    elif name.startswith("notebooks/"):
        notebook = json.loads(source[0])
        for cell in notebook["cells"]:
            if "solution" in cell["metadata"].get("tags", []):
                cell["metadata"]["mystnb"] = SOLUTION
        source[0] = json.dumps(notebook)
    source[0] = source[0].replace("](../README.md", "](../index.md")


def shorten_arrays(*event: Any) -> tuple[str, str] | None:
    """A signature and its return type, with NumPy's long aliases called by their names again."""
    from sphinx.util.typing import stringify_annotation

    signature, result = (text or "" for text in event[-2:])
    for name, alias in ("ArrayLike", ArrayLike), ("ndarray", NDArray[np.floating[Any]]):
        spelt_out = stringify_annotation(alias, "smart")
        signature, result = signature.replace(spelt_out, name), result.replace(spelt_out, name)
    return (signature, result) if signature else None  # an attribute has none


def describe_pictures(app: Any, doctree: Any) -> None:
    """Give each of a notebook's pictures words for those who cannot see it, and room."""
    from docutils import nodes  # the tests read this file without Sphinx

    for image in [image for image in doctree.findall(nodes.image) if not image.get("alt")]:
        png = Path(app.srcdir, image["uri"])
        image["alt"] = described(png)
        too_wide = int(image.get("width", 0)) > 600  # to shrink to a phone: see book.css
        if too_wide and len(panels_of(png)) > 1:  # half of a single plot would say nothing
            image.parent.replace(image, nodes.container("", image.copy(), classes=["wide-picture"]))


def panels_of(png: Path | IO[bytes]) -> list[dict[str, Any]]:
    """What `plots` stores inside a picture about each of its panels."""
    with Image.open(png) as picture:
        return json.loads(picture.info.get("Axes", "[]"))


def described(png: Path | IO[bytes]) -> str:
    """The title, axes and other words of each panel."""
    sentences = []
    for title, x, y, *others in (panel["words"] for panel in panels_of(png)):
        parts = title, " against ".join(filter(None, [y, x])), ", ".join(filter(None, others))
        sentences.append(": ".join(filter(None, parts)))
    plain = re.sub(r"\\(mathrm|text)|[$\\{}]", "", ". ".join(filter(None, sentences)))
    return " ".join(plain.split()) or "A plot"


def wrap_downloads(app: Any, error: Exception | None) -> None:
    """Beside each file that a reader can download, write a script that saves it: see book.js."""
    for path in [*app.outdir.glob("_downloads/**/*"), *app.outdir.glob("_sources/**/*")]:
        if path.is_file():
            content = base64.b64encode(path.read_bytes()).decode()
            Path(f"{path}.js").write_text(f'saveFile({json.dumps(path.name)}, "{content}");\n')
