"""The names of output folders."""

import os
import re
import sys
from pathlib import Path

from tuner._core.errors import InputError, Message, Option

DEFAULT_OUTPUT = "tuneroutput"
_FORBIDDEN_ON_WINDOWS = re.compile(
    r'[<>:"|?*\x00-\x1f]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(?= *(\.|$))', re.IGNORECASE
)


def usable_name(name: str) -> str:
    """For a name that comes from a model's."""
    if sys.platform == "win32":
        name = _FORBIDDEN_ON_WINDOWS.sub(lambda found: f"{found[1] or ''}_", name)
    return name if name.strip(". ") else "model"


def given_name(name: str, output: Path) -> str:
    """The value of --name. The folder's whole path is taken for it too."""
    path = Path(name)
    if "\0" not in name and len(path.parts) > 1 and os.path.realpath(path.parent) == os.path.realpath(output):
        name = path.name
    if not name.strip(". ") or re.search(r"[/\\\0]|^[A-Za-z]:", name) or len(name.encode(errors="replace")) > 255:
        remedy = Message(Option("output"), " says where that folder goes.")
        if len(path.parts) > 1:
            remedy = Message(
                "For that folder, use ", Option("output", str(path.parent)), " and ", Option("name", path.name)
            )
        raise InputError(Option("name"), f" must be a plain folder name, not '{name}'. ", remedy)
    if usable_name(name) != name:
        raise InputError(Option("name"), f": Windows allows no folder called '{name}'. Try {usable_name(name)}.")
    return name
