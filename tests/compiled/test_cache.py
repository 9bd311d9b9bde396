import sys

import llvmlite
import numba
import pytest

from ssvm.compiled import cache


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "own"))
    monkeypatch.setattr(cache, "PREBUILT", tmp_path / "prebuilt")


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (numba, "__version__", "0.0.1"),
        (llvmlite, "__version__", "0.0.1"),
        (sys.implementation, "cache_tag", "cpython-27"),
        (numba.config, "BOUNDSCHECK", "other"),
        (cache, "source_hash", lambda: "edited"),
    ],
)
def test_code_from_another_setting_is_never_found(owner, name, value, monkeypatch):
    cache.write(cache.file_name("kernel", "(int64,)", "x86"), b"code")
    assert cache.read(cache.file_name("kernel", "(int64,)", "x86")) == b"code"
    assert cache.read(cache.file_name("kernel", "(int32,)", "x86")) is None
    assert cache.read(cache.file_name("kernel", "(int64,)", "arm")) is None
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, value)
        other = cache.file_name("kernel", "(int64,)", "x86")
    assert cache.read(other) is None


def test_a_file_that_was_changed_or_renamed_is_passed_over(tmp_path):
    cache.write("a", b"code")
    whole = (tmp_path / "own/ssvm/a").read_bytes()
    cache.PREBUILT.mkdir()
    (cache.PREBUILT / "a").write_bytes(whole[:-1] + b"!")
    (cache.PREBUILT / "b").write_bytes(whole)
    assert (cache.read("a"), cache.read("b")) == (b"code", None)


def test_a_folder_that_cannot_be_made_only_costs_time(tmp_path):
    (tmp_path / "own").write_text("a file")
    cache.write("a", b"code")
    assert cache.read("a") is None
