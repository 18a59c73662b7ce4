"""The README and the manual, and the code that they show."""

import re
import textwrap

import checkout

PAGES = [checkout.ROOT / "README.md", *sorted(checkout.ROOT.glob("docs/*.md"))]


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    found = re.findall(rf"^ *```{language}\n(.*?)^ *```", text, re.DOTALL | re.MULTILINE)
    return [textwrap.dedent(block) for block in found]
