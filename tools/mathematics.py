"""An MkDocs hook that turns LaTeX between dollar signs into MathML, which needs no script."""

import re
from typing import Any

from latex2mathml.converter import convert

_CODE_OR_FORMULA = re.compile(r"```.*?```|`[^`]*`|(\$\$?)([^$]+)\1", re.S)


def _rendered(match: re.Match[str]) -> str:
    if not match[1]:
        return match[0]
    formula = convert(match[2], display="block" if match[1] == "$$" else "inline")
    return f"<span>{formula}</span>"  # A bare <math> that starts a line would end the paragraph.


def on_page_markdown(markdown: str, **_: Any) -> str:
    return _CODE_OR_FORMULA.sub(_rendered, markdown)
