"""How a scenario and a result show themselves in a notebook."""

import base64
from collections.abc import Iterable
from html import escape


def html(text: str, warnings: Iterable[str], svg: str | None = None) -> str:
    parts = [f"<pre>{escape(text)}</pre>"]
    if svg is not None:
        # As an image, the picture's styles cannot reach the page.
        encoded = base64.b64encode(svg.encode()).decode()
        parts.append(f'<img alt="The hop pattern" src="data:image/svg+xml;base64,{encoded}">')
    if items := "".join(f"<li>{escape(warning)}</li>" for warning in warnings):
        parts.append(f"<p>Warnings:</p><ul>{items}</ul>")
    return f"<div>{''.join(parts)}</div>"
