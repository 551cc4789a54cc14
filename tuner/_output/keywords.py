"""Turns the flags in a sentence into Python's keywords."""

import re

_FLAG = re.compile(
    r"(?<![\w/-])--(set|time|solve-time|shuffle|solver|method|target|name|jobs|max-changes|output|history|no-output"
    r"|relax|verbose|race|sampler|tuning)\b"
    r"(?: ((?<=add --name )\S+(?=\.$)|\S+=\w(?:[\w.+-]*\w)?|\d+(?:\.\d+)?|none|auto|scip|xpress|bound|time\b|discard))?"
)


def as_keywords(sentence: str) -> str:
    """The sentence with Python's keywords in place of flags."""

    def keyword(flag: re.Match[str]) -> str:
        name, value = flag[1].replace("-", "_"), flag[2]
        if name in ("relax", "verbose", "no_output"):
            return f"{name}=True"
        if value is None:
            return f"{name}="
        return f"{name}={value}" if value[0].isdigit() and name != "name" else f'{name}="{value}"'

    return _FLAG.sub(keyword, sentence)
