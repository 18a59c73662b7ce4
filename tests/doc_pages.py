"""The README and the manual, and the code that they show."""

import re

import checkout

PAGES = [checkout.ROOT / "README.md", *sorted(checkout.ROOT.glob("docs/*.md"))]


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
