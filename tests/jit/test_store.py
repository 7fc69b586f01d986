"""Which folders the store trusts, and what it throws out."""

import os
import time

import pytest

from iio_ot._jit import store

posix = pytest.mark.skipif(os.name != "posix", reason="needs mode bits")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The user's own, and the only one in use."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    for variable in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(variable, str(tmp_path))
    return tmp_path / "iio_ot"


def age(path, days):
    os.utime(path, (time.time() - days * 86_400,) * 2)


def names(folder):
    return {path.name.split(".")[0] for path in folder.iterdir()}


def test_saving_removes_only_entries_that_nobody_has_used_for_a_month(folder):
    for name, days in {"old": 40, "read": 40, "recent": 20}.items():
        store.write(folder, name, b"code")
        age(folder / f"{name}.kernel", days)
    for name in ("killed.kernel.0123", "notes.txt"):
        (folder / name).touch()
        age(folder / name, 40)
    assert store.read("read") == b"code"
    store.save("new", b"code")
    assert names(folder) == {"read", "recent", "new", "notes"}


def test_a_full_folder_loses_the_least_recently_used(folder, monkeypatch):
    monkeypatch.setattr(store, "_MAX_FOLDER_BYTES", 3500)
    for days in (1, 3, 2):
        store.save(f"aged{days}", bytes(1000))
        age(folder / f"aged{days}.kernel", days)
    store.save("new", bytes(1000))
    assert names(folder) == {"new", "aged1", "aged2"}


@posix
@pytest.mark.parametrize("mode", [0o775, 0o757])
def test_a_folder_that_others_can_write_is_not_used(folder, mode):
    store.save("first", b"code")
    folder.chmod(mode)
    store.save("second", b"code")
    assert store.read("first") is None
    assert names(folder) == {"first"}


@posix
def test_another_users_folder_is_not_used(folder, monkeypatch):
    store.save("entry", b"code")
    if os.geteuid() == 0:
        os.chown(folder, 12345, -1)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: 0)
    assert store.read("entry") is None


@posix
def test_only_the_owner_can_write_whatever_the_umask(folder):
    umask = os.umask(0)
    try:
        store.save("entry", b"code")
    finally:
        os.umask(umask)
    assert [path.stat().st_mode & 0o777 for path in (folder, *folder.iterdir())] == [0o755, 0o644]
