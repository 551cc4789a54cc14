"""Temporary folders that go even after kill -9, since a small process of its own outlives this one to remove them."""

import secrets
import shutil
import subprocess
import sys
import tempfile
from functools import cache

# Its standard input ends when xtune's process does, however that ends. The workers then need a moment to go.
_CLEANER = """
import glob, shutil, sys, time
sys.stdin.read()
time.sleep(0.5)
for folder in glob.glob(sys.argv[1] + "*"):
    shutil.rmtree(folder, ignore_errors=True)
"""
_cleaners: list["subprocess.Popen[bytes]"] = []


def make_scratch() -> str:
    return tempfile.mkdtemp(prefix=_watched_prefix(tempfile.gettempdir()))


def remove_scratch(folder: str) -> None:
    shutil.rmtree(folder, ignore_errors=True)


@cache
def _watched_prefix(parent: str) -> str:
    prefix = f"xtune-{secrets.token_hex(4)}-"
    cleaner = subprocess.Popen(
        [sys.executable, "-I", "-S", "-c", _CLEANER, prefix],
        cwd=parent,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        # Out of the reach of Ctrl-C.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
    _cleaners.append(cleaner)
    return prefix
