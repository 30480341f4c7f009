"""Finding and decoding users' files, whatever program or system wrote them."""

import codecs
import re
import unicodedata
from pathlib import Path

from bayesmas.errors import InputError, suggest

MOST_BYTES = 200_000_000
CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")


def read_text(path: str | Path) -> str:
    """The text of a UTF-8, UTF-16 or Windows-1252 file, with every line ending as a newline."""
    path = Path(path)
    raw = _read_bytes(path)
    try:
        text = _decode(raw)
    except UnicodeDecodeError:
        text = None
    if text is None or CONTROL_CHARACTER.search(text):
        raise InputError(f"{path}: this is not a text file. Save it as plain text in UTF-8.")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    # DOS editors mark the end of a file with Ctrl-Z.
    end = text.find("\x1a", len(text.rstrip("\x1a \t\n")))
    text = text if end < 0 else text[:end]
    # macOS writes an accent as a character of its own, which no name elsewhere would match.
    return unicodedata.normalize("NFC", text)


def find_file(folder: str | Path, name: str) -> Path:
    """The file that Windows would open as `name` from `folder`: any case, either slash."""
    path = Path(folder)
    try:
        for part in re.split(r"[\\/]+", name):
            path = path / (part if part in ("", ".", "..") else _spelling(path, part))
    except OSError as error:
        raise InputError(f"{path}: cannot look for {name} here ({error.strerror}).") from None
    return path


def _spelling(folder: Path, name: str) -> str:
    names = sorted(entry.name for entry in folder.iterdir())
    matches = [name] if name in names else [n for n in names if _folded(n) == _folded(name)]
    if not matches:
        raise InputError(f'{folder}: there is no "{name}" here. {suggest(name, names)}')
    if len(matches) > 1:
        raise InputError(f'{folder}: "{name}" could be {" or ".join(matches)}. Keep only one.')
    return matches[0]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _read_bytes(path: Path) -> bytes:
    try:
        if not path.exists():
            raise InputError(f"{path}: there is no such file.")
        if not path.is_file():
            kind = "a folder" if path.is_dir() else "a device or pipe"
            raise InputError(f"{path}: expected a file, found {kind}.")
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"{path}: the file is over the limit of {MOST_BYTES // 10**6} MB.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read ({error.strerror}).") from None


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    # Unmarked UTF-16 shows in the zero byte that goes with each ASCII character.
    head = raw[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:
        return raw.decode("utf-16-le" if odd > even else "utf-16-be")
    raw = raw.removeprefix(codecs.BOM_UTF8)
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252")
