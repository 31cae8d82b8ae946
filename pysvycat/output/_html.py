"""A table as HTML. Its styles are inline, so that it looks the same in a notebook, a page and an e-mail."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from html import escape

from pysvycat.output._layout import Layout
from pysvycat.output._picture import Picture

_RULE = "1px solid currentColor"
_NOT_MATHEMATICS = "tex2jax_ignore mathjax_ignore"  # a notebook would typeset what lies between two dollar signs


def _cell(tag: str, text: str, style: str, attributes: str = "") -> str:
    return f'<{tag}{attributes} style="padding:0.2em 0.7em;{style}">{escape(text)}</{tag}>'


def html_table(table: Layout) -> str:
    def side(column: int) -> str:
        return "text-align:left" if column < table.stubs else "text-align:right;white-space:nowrap"

    over = [
        _cell("th", text, "text-align:center" + f";border-bottom:{_RULE}" * bool(text), f' colspan="{count}"')
        for text, _, count in table.spans()
    ]
    headers = [
        _cell("th", text, f"{side(column)};border-bottom:{_RULE}", ' scope="col"')
        for column, text in enumerate(table.headers)
    ]
    body = [
        [
            _cell("td", text, side(column) + ";padding-left:2em" * (column == 0 and number in table.indented))
            for column, text in enumerate(row)
        ]
        for number, row in enumerate(table.text_rows())
    ]
    head, rows = ("\n".join(f"<tr>{''.join(row)}</tr>" for row in part if row) for part in ([over, headers], body))
    caption = f'<caption style="caption-side:top;text-align:left;font-weight:bold;padding:0.3em 0">{escape(table.title)}</caption>'
    notes = "".join(f'<p style="font-size:0.85em;margin:0.3em 0">{escape(note)}</p>' for note in table.notes)
    return (
        f'<div class="{_NOT_MATHEMATICS}" style="margin-bottom:1.5em">\n'
        f'<table style="border-collapse:collapse;border-top:{_RULE};border-bottom:{_RULE}">{caption * bool(table.title)}\n'
        f"<thead>\n{head}\n</thead>\n<tbody>\n{rows}\n</tbody>\n</table>\n{notes}</div>"
    )


def html_picture(picture: Picture) -> str:
    source = "data:image/png;base64," + base64.b64encode(picture.png).decode()
    caption = f"<b>{escape(picture.caption)}</b><br>" * bool(picture.caption)
    size = f"width:{picture.inches:g}in;max-width:100%"
    return f'<p>{caption}<img alt="{escape(picture.description)}" style="{size}" src="{source}"></p>'


def html_page(title: str, parts: Sequence[str]) -> str:
    head = f'<!DOCTYPE html>\n<html>\n<head><meta charset="utf-8"><title>{escape(title)}</title></head>'
    return "\n".join([head, '<body style="font:10pt sans-serif;margin:2em">', *parts, "</body>\n</html>\n"])
