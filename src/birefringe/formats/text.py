"""Text files as people save them: with a byte-order mark, in UTF-16 or in a legacy code page."""

import codecs
import re

from birefringe import limits
from birefringe.errors import InputError
from birefringe.formats.source import Source

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1256", "cp932", "gb18030", "cp949", "cp950"]


def read_whole(source: Source) -> bytes:
    """All the bytes of a file that cannot be streamed."""
    limits.check(source.size, limits.MAX_WHOLE_FILE_BYTES, "bytes", source.name, "split the file")
    return source.read(0, source.size)


def decode_text(source: Source) -> str:
    """The text of a file, with no byte-order mark, plain spaces, and every line ended by a line feed alone."""
    content = read_whole(source)
    encoding = _unicode_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{source.name}: byte {error.start:,} is not valid {encoding.upper()}; save the file again as UTF-8"
            ) from None
        text = _decode_code_page(content)
    # DOS programs end a file with Ctrl-Z, and some loggers pad it with zeros.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{source.name}: holds binary data where text was expected; check that it is the right file")
    # Text pasted from a web page brings no-break spaces, which TOML refuses.
    return text.replace("\u00a0", " ").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside each ASCII character.
    even, odd = content[0:2000:2], content[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _decode_code_page(content: bytes) -> str:
    """Digits and keywords are ASCII in every code page, so a wrong guess can alter only a name or a comment."""
    if re.search(rb"[\x80-\xff]{4}", content):
        from charset_normalizer import from_bytes

        guess = from_bytes(content, cp_isolation=_OTHER_SCRIPTS).best()
        if guess is not None:
            return str(guess)
    return content.decode("cp1252", errors="replace")
