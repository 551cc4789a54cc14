"""Temporary folders that go even after kill -9, since joblib's tracker, a process of its own, removes them."""

import shutil
import tempfile

from joblib.externals.loky.backend import resource_tracker


def make_scratch() -> str:
    folder = tempfile.mkdtemp(prefix="xtune-")
    if _can_be_tracked(folder):
        resource_tracker.register(folder, "folder")
    return folder


def remove_scratch(folder: str) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    if _can_be_tracked(folder):
        resource_tracker.unregister(folder, "folder")


def _can_be_tracked(folder: str) -> bool:
    """The tracker takes only short messages in ASCII."""
    return folder.isascii() and len(folder) < 480
