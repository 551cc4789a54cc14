"""The one place where files become text: they are unpacked, decoded, and given plain line ends."""

import bz2
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from io import BufferedIOBase, BufferedReader
from pathlib import Path
from typing import IO

from tuner.core.errors import InputError

MEGABYTE = 2**20
SMALL_FILE_LIMIT, MOST_LINES = MEGABYTE, 5000

_ARCHIVES = {b"\x28\xb5\x2f\xfd": "zstd-compressed", b"7z\xbc\xaf": "a 7z archive"}
# netCDF and HDF5, in which PyPSA and linopy save their objects.
_SAVED_OBJECTS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
# What editors and copying from a web page leave behind.
_LOOKALIKES = {"\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u202f": " ", "\u2212": "-"}
_LINE_ENDS = {"\r\r\n": "\n", "\r\n": "\n", "\r": "\n", "\x85": "\n", "\u2028": "\n", "\u2029": "\n"}
_CHUNK = 2 * MEGABYTE


def _only_member(file: BufferedReader) -> IO[bytes]:
    archive = zipfile.ZipFile(file)
    # macOS adds hidden files to every archive.
    files = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
    models = [name for name in files if re.search(r"\.(mps|lp|qps|fmps)$", name, re.IGNORECASE)] or files
    if len(models) != 1:
        raise ValueError(f"the zip archive holds {len(models)} models or files, not one. Unpack it and name the folder")
    try:
        return archive.open(models[0])
    except (RuntimeError, NotImplementedError) as error:
        raise ValueError(f"the zip archive is encrypted or packed in an unusual way ({error})") from None


_DECOMPRESSORS: dict[bytes, Callable[[BufferedReader], BufferedIOBase | IO[bytes]]] = {
    b"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    b"PK\x03\x04": _only_member,
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ\x00": lzma.LZMAFile,
}


def network_remedy(path: Path) -> str:
    """The sentence for a user who has named a saved PyPSA network."""
    return f"If it is a PyPSA network, open it in Python: xtune.tune(pypsa.Network({str(path)!r}))"


def read_text(path: Path, limit: int = SMALL_FILE_LIMIT) -> str:
    """The file's text with plain line ends. `limit` is in bytes, after decompression."""
    return decode(b"".join(read_chunks(path, limit)), str(path))


def check_lines(count: int, origin: object) -> None:
    """For every file that is not a model or a start."""
    if count > MOST_LINES:
        raise InputError(f"{origin}: more than the limit of {MOST_LINES} lines.")


def read_chunks(path: Path, limit: int) -> Iterator[bytes]:
    """The file's bytes, unpacked. More than `limit` of them is an error."""
    try:
        yield from _decompressed(path, limit)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: the compressed file is damaged or cut short ({error}).") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}.") from None


def _decompressed(path: Path, limit: int) -> Iterator[bytes]:
    why = "" if limit == SMALL_FILE_LIMIT else ", which is what the free memory allows"
    too_large = InputError(f"{path}: larger than the limit of {limit // MEGABYTE} MB{why}.")
    with path.open("rb") as file:
        if os.fstat(file.fileno()).st_size > limit:
            raise too_large
        head = file.peek(8)
        if head.startswith(_SAVED_OBJECTS):
            raise InputError(f"{path}: a netCDF or HDF5 file, not an MPS or LP file. {network_remedy(path)}")
        for magic, what in _ARCHIVES.items():
            if head.startswith(magic):
                raise InputError(
                    f"{path}: the file is {what}. Unpack it; gzip, bzip2, xz and zip are read as they are."
                )
        unpack = next((opener for magic, opener in _DECOMPRESSORS.items() if head.startswith(magic)), None)
        stream, size = unpack(file) if unpack else file, 0
        while chunk := stream.read(min(_CHUNK, limit + 1)):
            size += len(chunk)
            if size > limit:
                raise too_large
            # Runs of zeros are never text, and are what decompresses to the greatest sizes.
            if b"\0" * 8 in chunk[:4096] and len(chunk) > 4096:
                raise InputError(f"{path}: not a text file.")
            yield chunk


def decode(data: bytes, origin: str) -> str:
    """The bytes as text, with plain line ends and without the look-alikes that editors leave behind."""
    from bs4.dammit import UnicodeDammit

    # A byte-order mark wins. Only names and comments leave ASCII, so any code page that keeps bytes apart will do.
    text = (UnicodeDammit(data, user_encodings=["utf-8", "cp1252", "latin-1"]).unicode_markup or "").rstrip("\0")
    if "\0" in text:
        raise InputError(f"{origin}: not a text file, or UTF-16 that is cut short or lacks its byte-order mark.")
    for odd, plain in (_LOOKALIKES | _LINE_ENDS).items():
        text = text.replace(odd, plain)
    return text
