"""What the site adds to pages that are plain Markdown in the repository.

- A table of keys gets a style of its own.
- A link to an example leads to the gallery. Alone in a paragraph, it shows the example's figure.
- Any other file outside `docs/` that is linked to is copied into the site.
- The navigation follows the headings and the links of `index.md`.
"""

import re
import shutil
from html import escape
from pathlib import Path

from sphinx.application import Sphinx

_KEYS = "| Key | Default | Meaning |"
_FIGURE = re.compile(r"(?<=\n\n)\[([^]]+)\]\(\.\./examples/(\w+)\.py\)(?=\n\n|\n\Z)")
_EXAMPLE = re.compile(r"\]\((?:\.\./)+examples/(?:(\w+)\.py)?\)")
_OUTSIDE = re.compile(r"(?<!!)\[([^]]+)\]\((\.\./[^)#]+)(#[^)]*)?\)")


def _figure(link: re.Match[str]) -> str:
    caption, name = " ".join(link[1].split()), link[2]
    return (
        f"```{{figure}} /gallery/images/sphx_glr_{name}_001.png\n:alt: {caption}\n\n"
        f"{caption} [See the code.](/gallery/{name}.rst)\n```"
    )


def _navigation(index: str) -> str:
    trees = []
    for section in index.split("\n## ")[1:]:
        heading, _, text = section.partition("\n")
        listed = re.findall(r"\[([^]]+)\]\(/?([\w/-]+)\.(?:md|rst)\)", text.replace("`", ""))
        entries = "".join(f"{title} <{page}>\n" for title, page in listed)
        if entries:
            trees.append(f"\n```{{toctree}}\n:hidden:\n:caption: {heading}\n\n{entries}```\n")
    return "".join(trees)


def _copied(app: Sphinx, page: str, link: re.Match[str]) -> str:
    docs = Path(app.srcdir)
    file = ((docs / page).parent / link[2]).resolve()
    if file.is_relative_to(docs) or not file.is_file():
        return link[0]
    if file.name == "summary.md" and file.with_name("report.html").exists():
        file = file.with_name("report.html")  # A browser would show the Markdown as its source.
    copy = Path("repository", *(part.lstrip(".") for part in file.relative_to(docs.parent).parts))
    (Path(app.outdir) / copy).parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(file, Path(app.outdir) / copy)
    address = "../" * page.count("/") + copy.as_posix()
    return f'<a href="{escape(address)}">{link[1]}</a>'


def _complete(app: Sphinx, page: str, source: list[str]) -> None:
    if app.env.doc2path(page).suffix != ".md":
        return
    text = _FIGURE.sub(_figure, source[0].replace(_KEYS, "{.keys}\n" + _KEYS))
    text = _EXAMPLE.sub(lambda link: f"](/gallery/{link[1] or 'index'}.rst)", text)
    text = _OUTSIDE.sub(lambda link: _copied(app, page, link), text)
    source[0] = text + _navigation(text) if page == "index" else text


def setup(app: Sphinx) -> None:
    app.connect("source-read", _complete)
