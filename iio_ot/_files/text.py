"""From bytes to lines, whatever the encoding and the line ends."""

import codecs
import re
from pathlib import Path

from iio_ot._files.errors import FileError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_SAMPLE_SIZE = 4096
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")
_BINARY_SHARE = 0.05  # of control characters; text has a stray one at most
_FULL_WIDTH_TO_ASCII = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}


def detect_encoding(raw: bytes) -> str:
    """The Unicode encoding that ``raw`` is in, if it is in one."""
    for mark, encoding in _MARKED_ENCODINGS.items():
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that it gives every digit.
    sample = raw[:_SAMPLE_SIZE]
    even_zeros, odd_zeros = sample[::2].count(0), sample[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(sample) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8"


def split_lines(text: str) -> list[str]:
    """Split where editors do, which `str.splitlines` does not, so that line numbers agree."""
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").split("\n")


def decode_lines(path: Path, raw: bytes) -> list[str]:
    """The lines of the text file at ``path``, whose content is ``raw``."""
    encoding = detect_encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        # Legacy code pages differ only in letters, which are never data, so any of them will do.
        encoding = "cp1252" if encoding == "utf-8" else encoding
        text = raw.removeprefix(codecs.BOM_UTF8).decode(encoding, errors="replace")

    sample = text[:_SAMPLE_SIZE]
    if len(_CONTROL_CHARACTER.findall(sample)) > 1 + _BINARY_SHARE * len(sample):
        raise FileError(
            path, "expected text, but the file is binary; unpack it, or export it as CSV"
        )
    if not text.isascii():
        text = text.translate(_FULL_WIDTH_TO_ASCII)  # as East Asian keyboards type numbers
    return split_lines(text.replace("\0", "\ufffd"))
