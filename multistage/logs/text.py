"""From a file to its bytes, unpacked, and from bytes to text."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path

from .log import MAX_BYTES, Remarks

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"PAR1": "a Parquet file",
    b"SQLite format": "a SQLite database",
    b"%PDF": "a PDF file",
    b"BZh9": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
}
FORMATS = "save it as CSV, TSV or xlsx, or load it with pandas and pass the DataFrame"


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(f"the log is larger than the limit of {MAX_BYTES:,} bytes unpacked: use part of it")


def unpacked(path: Path) -> bytes:
    """The bytes of a file, or of the file inside it if it is gzipped."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder, not a log")
    check_size(path.stat().st_size)
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if data.startswith(b"\x1f\x8b"):
        try:
            with gzip.open(io.BytesIO(data)) as packed:
                size = 0
                while chunk := packed.read(1 << 22):  # measured before any of it is kept
                    check_size(size := size + len(chunk))
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"{path.name} is a damaged gzip file: {error}") from None
    check_size(len(data))
    for mark, kind in _OTHER_FORMATS.items():
        if data.startswith(mark):
            raise ValueError(f"{path.name} is {kind}: {FORMATS}")
    return data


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
    if re.match(r'\s*(<\?xml|<log\b|<!doctype|<html|\[\s*[{\[]|\{\s*")', text[:1000], re.IGNORECASE):
        raise ValueError(f"the file holds XML, HTML or JSON, not a table: {FORMATS}")
    return text.encode()


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _looks_western(data: bytes, text: str) -> bool:
    """Western text has its accents one or two at a time. Other scripts and damaged UTF-8 do not."""
    foreign = re.search(r"[^\x00-\x7f]{3}|[\ufffdƒ†‡ˆ‰\x01-\x08]", text)
    return not foreign and not re.search(rb"[\xc2-\xd1][\x80-\xbf]", data)
