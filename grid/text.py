"""Users' files as text, in whatever encoding they were saved."""

import codecs
import re
import stat
from difflib import get_close_matches
from pathlib import Path
from typing import BinaryIO

from grid.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}")  # Western text has its accents one or two at a time
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850"),
)
STRAY_BYTES = "island-ems-stray-bytes"
"""The handler of decoding errors: what was pasted into a file from elsewhere is most often Western text."""


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_western)


def open_file(path: Path) -> BinaryIO:
    """Open a user's file for reading, or raise an InputError that says why not."""
    try:
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            raise InputError(str(path), "this is a folder", "name a file in it")
        return path.open("rb")
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(str(path), "there is no such file", _nearest_file(path)) from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(str(path), f"it cannot be opened: {cause}", "check its name and permissions") from None


def _nearest_file(path: Path) -> str:
    try:
        close = get_close_matches(path.name, [entry.name for entry in path.parent.iterdir()], n=1, cutoff=0.75)
    except OSError:
        close = []
    return f"did you mean {path.with_name(close[0])}?" if close else "check the path"


def encoding_of(head: bytes) -> str:
    """The encoding of a file that starts with `head`: by its mark, else UTF-16 or UTF-8, else a legacy code page."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    faults = text.count("\ufffd")
    return "utf-8" if 2 * faults <= len(text) - len(text.encode("ascii", "ignore")) - faults else _code_page(head)


def _code_page(head: bytes) -> str:
    if not _NOT_WESTERN.search(head):
        return "cp1252"
    from charset_normalizer import from_bytes

    telling = b"\n".join(line for line in head.splitlines() if not line.isascii())
    best = from_bytes(telling, cp_isolation=list(CODE_PAGES)).best()
    return best.encoding if best else "cp1252"


def is_binary(text: str) -> bool:
    """Whether decoded text holds the control characters that only other kinds of file have."""
    return len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:4096].rstrip("\0"))) > 2


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a file of at most `max_bytes`, with its lines ended by `\\n`."""
    with open_file(path) as file:
        content = file.read(max_bytes + 1)
    if len(content) > max_bytes:
        raise InputError(str(path), f"it is larger than {max_bytes:,} bytes", "check that this is the right file")
    encoding = encoding_of(content)
    text = content.decode(encoding, STRAY_BYTES)
    if is_binary(text):
        raise InputError(str(path), "this is not a text file", "check the path, or save the file as UTF-8 text")
    if not encoding.startswith("utf") and _NOT_WESTERN.search(content):  # a wrong guess would garble names
        raise InputError(
            str(path), "its encoding is a legacy code page that cannot be told for sure", "save it as UTF-8"
        )
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
