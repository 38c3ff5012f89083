"""MkDocs hooks that typeset equations and draw flowcharts while the site is built.

Equations become MathML and Mermaid flowcharts become SVG, so a page needs no script from a network.
Anything that cannot be converted is a warning, which fails the build.
"""

import html
import logging
import re
import subprocess

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.pages import Page

log = logging.getLogger("mkdocs.hooks.typeset")

EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# Browsers stretch and pad these signs, and leave no space around a function's name, unlike TeX.
BAR_OR_SLASH = re.compile(r'<mo(?: stretchy="false")?>(&#x0007C;|&#x02016;|&#x0002F;)</mo>')
FUNCTION = re.compile(r"<mi>((?:sin|cos|tan|cot)h?|ln|log|exp|arg)</mi>")
FLOWCHART = re.compile(r'<pre class="flowchart">(.*?)</pre>', re.DOTALL)
NODE = r'(\w+)(?:\["([^"]*)"\])?'
ARROW = re.compile(rf'{NODE} (-->|-\.->)(?:\|"?([^|"]*)"?\|)? {NODE}')
LOOK = """
    graph [bgcolor=transparent, ranksep=0.3]
    node [shape=box, style="rounded,filled", color="#4051b5", fillcolor="#eceef8", margin=0.12]
    node [fontname=Helvetica, fontsize=12]
    edge [fontname=Helvetica, fontsize=10, color="#666666"]
"""


def on_config(config: MkDocsConfig) -> None:
    def keep(source: str, *_: object, **__: object) -> str:
        return f'<pre class="flowchart">{html.escape(source)}</pre>'

    fence = {"name": "mermaid", "class": "flowchart", "format": keep}
    config.mdx_configs["pymdownx.superfences"] = {"custom_fences": [fence]}


def on_page_content(content: str, page: Page, **_: object) -> str:
    content = EQUATION.sub(lambda match: equation(match, page), content)
    return FLOWCHART.sub(lambda match: flowchart(html.unescape(match[1]), page), content)


def equation(match: re.Match[str], page: Page) -> str:
    """Return the HTML of an equation that the Markdown parser has marked, with MathML in it."""
    tag, latex = match[1], html.unescape(match[2])
    # The converter does not know "aligned", and sets a single roman letter in italics.
    latex = re.sub(r"\\mathrm(?={\w})", r"\\text", latex.replace("{aligned}", "{align*}"))
    mathml = convert(latex, display="block" if tag == "div" else "inline")
    mathml = BAR_OR_SLASH.sub(r'<mo stretchy="false" lspace="0" rspace="0">\1</mo>', mathml)
    mathml = FUNCTION.sub(r'<mo lspace="0.15em" rspace="0.15em">\1</mo>', mathml)
    for command in re.findall(r"\\[a-zA-Z]+|&(?=<)", mathml):
        log.warning("%s: cannot typeset %s in: %s", page.file.src_uri, command, latex)
    return f'<{tag} class="arithmatex">{mathml}</{tag}>'


def flowchart(source: str, page: Page) -> str:
    """Return the SVG that Graphviz draws of a Mermaid flowchart with one arrow on each line."""
    header, *lines = [line.strip() for line in source.splitlines() if line.strip()]
    statements = [LOOK, "rankdir=LR" if header == "flowchart LR" else "rankdir=TB"]
    for line in lines:
        if not (arrow := ARROW.fullmatch(line)):
            form = 'a["Text"] -->|label| b["Text"]'
            log.warning("%s: cannot draw '%s'; write it as %s", page.file.src_uri, line, form)
            continue
        tail, tail_text, stroke, label, head, head_text = arrow.groups("")
        nodes = (tail, tail_text), (head, head_text)
        statements += [f'"{name}" [label="{text}"]' for name, text in nodes if text]
        style = "solid" if stroke == "-->" else "dashed"
        statements.append(f'"{tail}" -> "{head}" [label="  {label}  ", style={style}]')
    graph = "digraph {\n" + "\n".join(statements) + "\n}"
    try:
        svg = subprocess.check_output(["dot", "-Tsvg"], input=graph, encoding="utf-8")
    except FileNotFoundError:
        raise PluginError("The diagrams need the program dot. Install Graphviz.") from None
    svg = re.sub("<title>.*?</title>", "", svg[svg.index("<svg") :])
    return f'<div class="flowchart">{svg}</div>'
