"""The names of output folders, and paths and commands as the user's shell takes them."""

import os
import re
import shlex
import sys
from collections.abc import Iterable
from pathlib import Path, PurePath

from tuner.core.errors import InputError, Message, Option

DEFAULT_OUTPUT, HISTORY_FILE = "tuneroutput", "history.db"
_FORBIDDEN_ON_WINDOWS = re.compile(
    r'[<>:"|?*\x00-\x1f]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(?= *(\.|$))', re.IGNORECASE
)
_SUFFIXES = re.compile(r"(\.(mps|lp|qps|fmps|gz|bz2|xz|zip|txt|set|list|lst))+$", re.IGNORECASE)
_MODEL_NAME = re.compile(r".*\.((mps|lp|qps|fmps)(\.\w+)?|gz|bz2|xz|zip)", re.IGNORECASE)
# Solutions, starts, logs, options and notes, packed or not.
_BESIDE_A_MODEL = re.compile(
    r".*\.(solu?|mst|bas|dec|log|out|err|opt|set|prm|csv|json|ya?ml|md|(?<!mps\.)(?<!lp\.)txt)(\.(gz|bz2|xz|zip))?",
    re.IGNORECASE,
)


def bare_name(path: Path) -> str:
    """The file's name without its extensions. Other dots stay: day.1.mps and day.2.mps differ."""
    name = path.resolve().name if path.name in ("", "..") else path.name
    return _SUFFIXES.sub("", name) or name


def has_model_name(path: Path) -> bool:
    """Whether the file's extension is that of a model, packed or not."""
    return bool(_MODEL_NAME.fullmatch(path.name)) and not _BESIDE_A_MODEL.fullmatch(path.name)


def command_line(words: Iterable[object]) -> str:
    """The words as one line that the user can paste into their shell."""
    return " ".join(map(_for_windows if sys.platform == "win32" else shlex.quote, map(_as_word, words)))


def _as_word(word: object) -> str:
    return path_word(word) if isinstance(word, PurePath) else str(word)


def _for_windows(word: str) -> str:
    """Double quotes are the only kind that both cmd.exe and PowerShell know."""
    if re.fullmatch(r"[\w./\\:=+-]+", word):
        return word
    # Backslashes before a quote would escape it.
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'


def path_word(path: object) -> str:
    """One that begins with a dash would be taken for a flag."""
    return f"./{path}" if str(path).startswith("-") else str(path)


def script_word(path: Path) -> str:
    """One spelling for each script. Within the working folder it is relative, so a project can move."""
    whole = path.expanduser().resolve()
    return (whole.relative_to(Path.cwd()) if whole.is_relative_to(Path.cwd()) else whole).as_posix()


def without_flags(words: list[str], *flags: str) -> list[str]:
    """Each of `flags` has one value."""
    return [
        word for before, word in zip(["", *words], words, strict=False) if before not in flags and word not in flags
    ]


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
