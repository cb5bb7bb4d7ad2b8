"""From a file to its bytes, unpacked, and from bytes to text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from .._support.arguments import listing
from .log import MAX_BYTES, Remarks

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_FORMATS = {
    b"ARROW1": "an Arrow (Feather) file",
    b"Obj\x01": "an Avro file",
    b"SQLite format": "a SQLite database",
    b"%PDF": "a PDF file",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
    b"7z\xbc\xaf": "packed with 7-Zip",
    b"Rar!\x1a": "packed with RAR",
}
_MOST_WRAPPINGS = 3
ZIP = b"PK\x03\x04"
FORMATS = "save it as CSV, xlsx, JSON Lines or Parquet, or load it yourself and pass the DataFrame"
#: What the standard library raises for an archive that it cannot unpack.
DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(f"the log is larger than the limit of {MAX_BYTES:,} bytes unpacked: use part of it")


def unpacked(path: Path) -> bytes:
    """The bytes of a file, or of the one file that is packed inside it."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder, not a log")
    check_size(path.stat().st_size)
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    check_size(len(data))
    for _ in range(_MOST_WRAPPINGS + 1):
        if not (packing := _packing(data)):
            break
        kind, opener = packing
        try:
            with opener(io.BytesIO(data)) as stream:
                size = 0
                while chunk := stream.read(1 << 22):  # measured before any of it is kept
                    size += len(chunk)
                    check_size(size)
            with opener(io.BytesIO(data)) as stream:
                data = stream.read()
        except DAMAGE as error:
            raise ValueError(f"{path.name} is a damaged {kind} file: {error}") from None
    else:
        raise ValueError(f"{path.name} holds archives within archives: unpack it")
    if data[257:263] in (b"ustar\0", b"ustar "):
        raise ValueError(f"{path.name} is a tar archive: unpack it, and pass the log that is inside")
    for mark, kind in _OTHER_FORMATS.items():
        if data.startswith(mark):
            raise ValueError(f"{path.name} is {kind}: {FORMATS}")
    return data


def _packing(data: bytes) -> tuple[str, Callable[[io.BytesIO], Any]] | None:
    """The kind of archive that these bytes are, and the function that opens it."""
    if data.startswith(b"\x1f\x8b"):
        return "gzip", gzip.open
    if data.startswith(b"\xfd7zXZ"):
        return "xz", lzma.open
    if re.match(rb"BZh\d1AY&SY", data):
        return "bzip2", bz2.open
    if data.startswith(ZIP):
        try:
            members = zipfile.ZipFile(io.BytesIO(data)).namelist()
        except DAMAGE as error:
            raise ValueError(f"the file is a damaged workbook or zip archive: {error}") from None
        if "xl/workbook.bin" in members:
            raise ValueError(f"the file is a binary (xlsb) workbook: {FORMATS}")
        if not {"xl/workbook.xml", "content.xml"} & set(members):
            return "zip", _only_member
    return None


def _only_member(file: io.BytesIO) -> Any:
    """Open the one file in a zip archive. Folders do not count, nor do the hidden files that macOS adds."""
    archive = zipfile.ZipFile(file)
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
    if len(members) != 1:
        names = listing([member.filename for member in members])
        raise ValueError(f"the zip archive holds {len(members)} files ({names}): unpack it, and pass one log")
    if members[0].flag_bits & 1:
        raise ValueError("the zip archive has a password: unpack it, and pass the log that is inside")
    return archive.open(members[0])


def as_utf8(data: bytes, encoding: str | None, remarks: Remarks) -> bytes:
    """The same text in UTF-8, with plain line ends and with no byte-order marks or NULs."""
    chosen = encoding or _marked(data)
    try:
        text = data.decode(chosen or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not an encoding that Python knows") from None
    except UnicodeDecodeError as error:
        text = data.decode("cp1252", "replace")
        if chosen or not _looks_western(data, text):
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"line {line} is not {chosen or 'UTF-8'} text: name the file's encoding, as in "
                'encoding="cp1251", "gbk", "cp932" or "cp1252", or save it as UTF-8'
            ) from None
        remarks.guesses.append(
            "The file is not UTF-8 and was read as cp1252. If names look wrong, pass encoding=."
        )
    text = text.replace("\ufeff", "").replace("\0", "").replace("\r\n", "\n").replace("\r", "\n")
    return text.encode()


def _marked(data: bytes) -> str | None:
    """The encoding that the file itself tells."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if declared := re.match(rb"""<\?xml[^>]* encoding=["'](?!utf)([\w-]+)""", head, re.IGNORECASE):
        with suppress(UnicodeDecodeError):  # an editor may have saved it as UTF-8 and kept the declaration
            data.decode()
            return None
        return declared[1].decode()
    return None


def _looks_western(data: bytes, text: str) -> bool:
    """Western text has its accents one or two at a time. Other scripts and damaged UTF-8 do not."""
    foreign = re.search(r"[^\x00-\x7f]{3}|[\ufffdƒ†‡ˆ‰\x01-\x08]", text)
    return not foreign and not re.search(rb"[\xc2-\xd1][\x80-\xbf]", data)
