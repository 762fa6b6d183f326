"""Renders mathematics when the site is built, as MathML, which browsers draw with no script and no download.

The powers in plain text, such as n^2, become superscripts.
"""

import itertools
import re

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

# Browsers put no space around the name of a function, so "k log det T" would run together.
_FUNCTION = r"\\(?:log|det|exp|sin|cos)(?:_\w)?(?![a-z])"


def _spaced(tex: str) -> str:
    """With a thin space, as TeX sets one, between such a name and a letter or a digit on either side."""
    tex = re.sub(rf"(?<=[\w}})])\s*(?={_FUNCTION})", r" \\, ", tex)
    return re.sub(rf"({_FUNCTION})\s+(?=\w)", r"\1 \\, ", tex)


def _visit(translator: HTML5Translator, node: nodes.Element) -> None:
    is_block = isinstance(node, nodes.math_block)
    markup = tex2mathml(_spaced(node.astext().strip()), as_block=is_block)
    translator.body.append(f'<div class="formula">{markup}</div>' if is_block else markup)
    raise nodes.SkipNode


def _raise_powers(_app: Sphinx, document: nodes.document) -> None:
    for text in list(document.findall(nodes.Text)):
        if "^" in text and isinstance(text.parent, nodes.paragraph | nodes.strong):
            pieces = re.split(r"\^(-?\d+(?:\.\d+)?|[a-z]\b)", text)
            kinds = itertools.cycle([nodes.Text, lambda power: nodes.superscript(power, power)])
            text.parent.replace(text, [kind(piece) for kind, piece in zip(kinds, pieces, strict=False)])


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (_visit, None), (_visit, None))
    app.connect("doctree-read", _raise_powers)
    return {"parallel_read_safe": True}
