import os
import signal
from pathlib import Path

import pytest

from blendplan.files import check_writable, write_all
from simulators.model.errors import InputError


def contents(folder):
    return {p.relative_to(folder).as_posix(): p.is_dir() or p.read_bytes() for p in folder.rglob("*")}


def test_writes_new_folders_and_replaces_old_files(tmp_path):
    out = tmp_path / "out"
    assert write_all(out, {"a": b"1", "figures/b": b"2"}) == [out / "a", out / "figures" / "b"]
    write_all(out, iter([("a", b"3")]))
    assert contents(out) == {"a": b"3", "figures": True, "figures/b": b"2"}


def test_results_have_ordinary_permissions(tmp_path):
    (tmp_path / "ordinary").write_bytes(b"")
    (path,) = write_all(tmp_path, {"a": b"1"})
    assert path.stat().st_mode == (tmp_path / "ordinary").stat().st_mode


@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError, OSError])
def test_interruption_leaves_the_folder_as_it_was(tmp_path, error):
    (tmp_path / "a").write_bytes(b"old")

    def files():
        yield "a", b"new"
        yield "deep/er/b", b"new"
        raise error

    with pytest.raises(error):
        write_all(tmp_path, files())
    assert contents(tmp_path) == {"a": b"old"}


@pytest.mark.parametrize("failing", range(5))
def test_a_failed_rename_is_rolled_back(tmp_path, monkeypatch, failing):
    write_all(tmp_path, {"a": b"old a", "c": b"old c"})
    calls, rename = iter(range(99)), os.replace

    def replace(source, destination):
        if next(calls) == failing:
            raise PermissionError
        rename(source, destination)

    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(InputError, match="Excel") as caught:
        write_all(tmp_path, dict.fromkeys("abc", b"new"))
    assert Path(caught.value.file).name == "acabc"[failing]
    assert contents(tmp_path) == {"a": b"old a", "c": b"old c"}


def test_ctrl_c_among_the_renames_waits_for_the_last(tmp_path, monkeypatch):
    rename = os.replace

    def replace(source, destination):
        rename(source, destination)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(os, "replace", replace)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            write_all(tmp_path, {"a": b"1", "b": b"2"})
    finally:
        signal.signal(signal.SIGINT, before)
    assert contents(tmp_path) == {"a": b"1", "b": b"2"}


@pytest.mark.parametrize("act", [write_all, check_writable])
class TestRefusals:
    def test_input_under_another_name(self, tmp_path, act):
        (tmp_path / "plan.toml").write_bytes(b"mine")
        (tmp_path / "link").symlink_to("plan.toml")
        with pytest.raises(InputError, match=r"plan\.toml: This is an input"):
            act(tmp_path, {"a": b"", "plan.toml": b""}, [tmp_path / "link"])
        assert contents(tmp_path) == {"plan.toml": b"mine", "link": b"mine"}

    def test_file_in_place_of_the_folder(self, tmp_path, act):
        (tmp_path / "out").write_bytes(b"")
        with pytest.raises(InputError, match="not a folder"):
            act(tmp_path / "out" / "more", {"a": b""})

    def test_unwritable_folder(self, tmp_path, act, monkeypatch):
        def deny(*_):
            raise PermissionError(13, "Permission denied")

        monkeypatch.setattr(Path, "write_bytes", deny)
        with pytest.raises(InputError, match=r"cannot be written to \(Permission denied\)"):
            act(tmp_path / "out", {"a": b""})
        assert contents(tmp_path) == {}

    def test_file_open_in_excel(self, tmp_path, act):
        write_all(tmp_path, {"data.xlsx": b"1", "~$data.xlsx": b""})
        with pytest.raises(InputError, match="open in a spreadsheet program"):
            act(tmp_path, {"data.xlsx": b""})

    def test_read_only_file(self, tmp_path, act):
        write_all(tmp_path, {"a": b"1"})[0].chmod(0o444)
        with pytest.raises(InputError, match="read-only"):
            act(tmp_path, {"a": b""})

    def test_foreign_weighing_sheet(self, tmp_path, act):
        (tmp_path / "weighing.xlsx").write_bytes(b"unknown")
        with pytest.raises(InputError, match="filled in or changed"):
            act(tmp_path, {"weighing.xlsx": b""})


def test_check_leaves_nothing_behind(tmp_path):
    check_writable(tmp_path / "new" / "folder", ["a"])
    assert contents(tmp_path) == {}


def test_names_stay_inside_the_folder(tmp_path):
    with pytest.raises(ValueError, match="inside"):
        write_all(tmp_path / "out", {"../a": b""})
