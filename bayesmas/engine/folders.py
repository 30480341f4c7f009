"""Where compiled code is kept. This runs before PyTensor is imported, which needs to write."""

import configparser
import contextlib
import getpass
import os
import shlex
import sys
import tempfile
import uuid
from pathlib import Path

BYPASSED = "BAYESMAS_BYPASSED_CACHE"
"""The variable that tells this process and its workers of a folder that can only be read."""
_OPTIONS = ("base_compiledir", "compiledir")
_told: set[str] = set()


def tell_once(notice: str) -> None:
    if notice not in _told:
        _told.add(notice)
        print(f"Notice: {notice}", file=sys.stderr)


def _flags() -> dict[str, str]:
    words = shlex.shlex(os.environ.get("PYTENSOR_FLAGS", ""), posix=True)
    words.whitespace, words.whitespace_split = ",", True
    return {name.strip(): value for name, _, value in (word.partition("=") for word in words)}


def _stated() -> dict[str, Path]:
    """The folders that PyTensor's flags or its file of settings name."""
    files = os.environ.get("PYTENSORRC", f"~/.pytensorrc{os.pathsep}~/.pytensorrc.txt")
    settings, stated = configparser.RawConfigParser(), dict[str, str]()
    with contextlib.suppress(configparser.Error, ValueError):  # PyTensor will report these.
        settings.read(map(os.path.expanduser, files.split(os.pathsep)))
        stated |= settings["global"] if settings.has_section("global") else {}
        stated |= _flags()
    return {name: Path(stated[name]).expanduser() for name in _OPTIONS if name in stated}


def _default() -> Path:
    if sys.platform == "win32" and "LOCALAPPDATA" in os.environ:
        return Path(os.environ["LOCALAPPDATA"], "PyTensor")
    return Path(os.environ.get("HOME") or Path.home(), ".pytensor")


def _can_write(folder: Path) -> bool:
    """By trying, as permissions do not tell on Windows or on a network drive."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        probe = nearest / f".probe-{uuid.uuid4().hex[:12]}"
        probe.touch()
        probe.unlink()
    except (OSError, StopIteration):
        return False
    return True


def _private_folder() -> Path:
    """The same one in every run, unless someone else could have put code in it."""
    with contextlib.suppress(OSError):
        folder = Path(tempfile.gettempdir(), f"bayesmas-{getpass.getuser()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        ours = sys.platform == "win32" or (found.st_uid == os.getuid() and not found.st_mode & 0o22)
        if ours and _can_write(folder):
            return folder
    return Path(tempfile.mkdtemp(prefix="bayesmas-"))


def bypass_read_only_cache() -> None:
    """Point PyTensor at a temporary folder if its own cannot be written."""
    if "pytensor" in sys.modules:
        return
    stated = _stated()
    base = stated.get("base_compiledir") or _default()
    if all(map(_can_write, {base, base / "numba", *stated.values()})):
        return
    folder = _private_folder()
    flags = [os.environ.get("PYTENSOR_FLAGS", "")]
    flags += [f"base_compiledir={shlex.quote(folder.as_posix())}"]
    if "compiledir" in stated:
        flags += [f"compiledir={shlex.quote((folder / 'compiledir').as_posix())}"]
    os.environ |= {"PYTENSOR_FLAGS": ",".join(filter(None, flags)), BYPASSED: str(base)}
    tell_once(f"the compile cache {base} cannot be written, so {folder} is used.")
