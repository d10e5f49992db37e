"""The generated parts of the manual, which stand between `<!-- begin NAME -->` and `<!-- end NAME -->`."""

import re


def table(columns, rows):
    return "\n".join(f"| {' | '.join(line)} |" for line in (columns, ["---"] * len(columns), *rows))


def _pattern(name):
    return re.compile(rf"(?<=<!-- begin {name} -->\n).*?(?=\n?<!-- end {name} -->)\n?", re.DOTALL)


def section(page, name):
    return _pattern(name).search(page.read_text(encoding="utf-8"))[0].strip()


def rewrite_section(page, name, text):
    page.write_text(
        _pattern(name).sub(lambda _: f"{text}\n", page.read_text(encoding="utf-8"), count=1), encoding="utf-8"
    )
