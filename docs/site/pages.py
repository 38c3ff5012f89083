"""MkDocs hooks that add the pages from outside docs/, and point the links at them.

README.md becomes the home page, and each public module gets an API page. Any other file or folder
of the repository that a page links to gets a page that shows it. A link to something that does not
exist gets no page, so MkDocs reports it.
"""

import importlib
import json
import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).resolve().parents[2]
DOCS, README = ROOT / "docs", ROOT / "README.md"
PUBLIC_MODULES = "wavepost", "wavepost.deembed", "wavepost.results.figures"
# The other methods of the pydantic models serve the engines, and are not shown.
MODEL_METHODS = ["layouts"]
# Code is matched too, so that anything in it that looks like a link is left alone.
CODE_OR_LINK = re.compile(r"(`+).*?\1|(?<=\]\()(?![a-z]+:|/)(?P<target>[^)#\s]+)", re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Convert every page's links, and add a page for each file that the links reach."""
    waiting = [README, *(DOCS / page.src_uri for page in files.documentation_pages())]
    done = set()
    while waiting:
        if (path := waiting.pop()) in done:
            continue
        done.add(path)
        text, targets = with_site_links(as_markdown(path), path)
        waiting += [target for target in targets if target.exists() and is_source(target)]
        if page := files.get_file_from_path(address(path)):
            page.content_string = text
        else:
            inclusion = InclusionLevel.NOT_IN_NAV
            files.append(File.generated(config, address(path), content=text, inclusion=inclusion))
    for name in PUBLIC_MODULES:
        files.append(File.generated(config, f"api/{name}.md", content=api_page(name)))
    return files


def is_source(path: Path) -> bool:
    """Return whether a path is in the repository, but is no page or picture of the manual."""
    is_manual = path == README or (path.is_relative_to(DOCS) and path.suffix != ".py")
    return path.is_relative_to(ROOT) and not is_manual


def address(path: Path) -> str:
    """Return the path by which MkDocs knows a file of the repository."""
    if path == README:
        return "index.md"
    if is_source(path):
        return f"source/{path.relative_to(ROOT).as_posix()}.md"
    return os.path.relpath(path, DOCS)


def with_site_links(text: str, path: Path) -> tuple[str, list[Path]]:
    """Return a page's Markdown with its links converted for the site, and the links' targets."""
    targets = []

    def convert(match: re.Match[str]) -> str:
        if not match["target"]:
            return match[0]
        targets.append((path.parent / match["target"]).resolve())
        return os.path.relpath(address(targets[-1]), Path(address(path)).parent)

    return CODE_OR_LINK.sub(convert, text), targets


def as_markdown(path: Path) -> str:
    """Return a page as it is, a folder as a list, a notebook as its cells, and the rest as code."""
    if path.suffix == ".md":
        return path.read_text("utf-8")
    if path.suffix == ".ipynb":
        cells = json.loads(path.read_text("utf-8"))["cells"]
        forms = {"markdown": "{}", "code": "```python\n{}\n```"}
        return "\n\n".join(forms[c["cell_type"]].format("".join(c["source"])) for c in cells)
    title = f"# `{path.relative_to(ROOT).as_posix()}`\n\n"
    if path.is_dir():
        names = sorted(child.name for child in path.iterdir() if child.name != "__pycache__")
        return title + "".join(f"- [`{name}`]({path.name}/{name})\n" for name in names)
    try:
        return f"{title}````{path.suffix[1:]}\n{path.read_text('utf-8')}\n````\n"
    except UnicodeDecodeError:
        return f"{title}This is a binary file. You will find it in the repository.\n"


def api_page(name: str) -> str:
    """Return the mkdocstrings directives for a module's docstring and for its public names."""
    module = importlib.import_module(name)
    options = "{members: false, show_root_heading: false, show_root_toc_entry: false}"
    lines = [f"# {name}", f"::: {name}\n    options: {options}"]
    for member in module.__all__:
        lines.append(f"::: {name}.{member}")
        if hasattr(getattr(module, member), "model_fields"):
            lines[-1] += f"\n    options: {{members: {MODEL_METHODS}}}"
    return "\n\n".join(lines)
