"""What an object shows, as aligned text for a terminal or as escaped HTML for a notebook."""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

Rows = Sequence[Sequence[str]]
_SIDE_BY_SIDE = "display:flex;flex-wrap:wrap;gap:1em 2em;margin:1em 0;overflow-x:auto"


class Preformatted(NamedTuple):
    """Texts in a fixed-width font, such as masks."""

    texts: Sequence[str]


Block = str | Preformatted | Rows  # a str is a paragraph, and the first of the rows is a table's header


class Displayed:
    """Prints, and shows in a notebook, the blocks that `_blocks` lists."""

    def _blocks(self) -> list[Block]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n\n".join(map(_text, self._blocks()))

    def _repr_html_(self) -> str:
        return "".join(map(html_of, self._blocks()))


def _text(block: Block) -> str:
    """A block for a terminal, with a table's columns aligned."""
    if isinstance(block, str):
        return block
    if isinstance(block, Preformatted):
        return "\n\n".join(block.texts)
    widths = [max(map(len, column)) for column in zip(*block, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in block)


def html_of(block: Block) -> str:
    """A block for a notebook, with fixed-width texts side by side as far as they fit."""
    if isinstance(block, str):
        return "<p>" + escape(block).replace("\n", "<br>") + "</p>"
    if isinstance(block, Preformatted):
        texts = (f'<pre style="margin:0;line-height:1.15">{escape(text)}</pre>' for text in block.texts)
        return f'<div style="{_SIDE_BY_SIDE}">{"".join(texts)}</div>'
    head, body = _html_row(block[0], "th"), "".join(_html_row(row, "td") for row in block[1:])
    table = f'<table class="dataframe"><thead>{head}</thead><tbody>{body}</tbody></table>'
    return f'<div style="overflow-x:auto">{table}</div>'


def _html_row(row: Sequence[str], tag: str) -> str:
    """One row of an HTML table."""
    cells = (f'<{tag} style="text-align:left;padding:.3em .6em">{escape(text)}</{tag}>' for text in row)
    return f"<tr>{''.join(cells)}</tr>"
