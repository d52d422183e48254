"""Where a user's file becomes text, and where the package's own files are."""

import codecs
from pathlib import Path

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_megabytes: int, errors: str = "strict") -> str:
    """The file's text, with "\\n" line ends and no byte-order marks."""
    limit = max_megabytes * 10**6
    too_large = ValueError(f"{path} is larger than the limit of {max_megabytes} MB.")
    if path.stat().st_size > limit:
        raise too_large
    data = bytearray()
    with path.open("rb") as file:
        while chunk := file.read(1 << 20):  # a pipe does not know its size
            data += chunk
            if len(data) > limit:
                raise too_large
    encoding = encoding_of(bytes(data[:4]))
    try:
        text = data.decode(encoding, errors)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"{path}, line {line}: this is not {encoding.upper()} text "
            f"(byte {data[error.start]:#04x}). Save the file as UTF-8."
        ) from None
    # Joined files have a mark in the middle too.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(start: bytes) -> str:
    """The codec for a file with these first four bytes. "utf-8" leaves a byte-order mark in."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as a zero beside each ASCII character.
    zeros = [byte == 0 for byte in start]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    if zeros == [True, False, True, False]:
        return "utf-16-be"
    return "utf-8"


def bundled(name: str) -> Path:
    """A folder that comes with the package: inside it in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parent
    return package / name if (package / name).is_dir() else package.parent / name
