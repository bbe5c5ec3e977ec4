import errno
import os
from pathlib import Path

import pytest

from videocodec.errors import InputError, OutputError
from videocodec.media.outputs import Outputs, write_file

needs_full_device = pytest.mark.skipif(not Path("/dev/full").exists(), reason="no /dev/full")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def write_two_and_raise(error):
    with Outputs(overwrite=True) as outputs:
        outputs.open("old.rdv", keep_partial=True).write(b"1")
        outputs.open("new.rdv", keep_partial=True).write(b"2")
        outputs.open("plot.png").write(b"3")
        outputs.open("empty.rdv", keep_partial=True)
        raise error


def test_nothing_is_replaced_unasked(folder):
    write_file("a", b"old")
    with pytest.raises(OutputError, match="a exists; overwrite=True"):
        write_file("a", b"new")
    assert contents(folder) == {"a": b"old"}


def test_overwriting_keeps_the_mode_and_follows_a_link(folder):
    write_file("a", b"old")
    Path("a").chmod(0o600)
    Path("link").symlink_to("a")
    write_file("link", b"new", overwrite=True)
    assert contents(folder) == {"a": b"new", "link": b"new"}
    assert Path("link").is_symlink()
    assert Path("a").stat().st_mode & 0o777 == 0o600


def test_a_failed_run_leaves_the_folder_as_it_was(folder):
    write_file("old.rdv", b"old")
    write_file("old.partial.rdv", b"mine")
    with pytest.raises(InputError):
        write_two_and_raise(InputError("bad"))
    assert contents(folder) == {"old.rdv": b"old", "old.partial.rdv": b"mine"}


def test_an_interrupted_run_keeps_its_streams_and_the_old_file(folder, caplog):
    write_file("old.rdv", b"old")
    with pytest.raises(KeyboardInterrupt):
        write_two_and_raise(KeyboardInterrupt())
    assert contents(folder) == {"old.rdv": b"old", "old.partial.rdv": b"1", "new.rdv": b"2"}
    assert "old.partial.rdv" in caplog.text


@pytest.mark.parametrize("alias", ["in", "./in", "soft", "hard"])
def test_the_output_is_never_the_input(folder, alias):
    write_file("in", b"source")
    Path("soft").symlink_to("in")
    os.link("in", "hard")
    with pytest.raises(OutputError, match="also the input"):
        write_file(alias, b"", overwrite=True, inputs=["in"])
    assert Path("in").read_bytes() == b"source"


def test_two_outputs_may_not_share_a_name(folder):
    with pytest.raises(OutputError, match="two outputs"), Outputs() as outputs:
        outputs.open("a")
        outputs.open("./a")
    assert contents(folder) == {}


@pytest.mark.parametrize(
    ("name", "cause"),
    [("no/a", "no folder no"), ("no/", "no folder no"), (".", "a folder"), ("", "empty"),
     ("x" * 300, "too long")],
    ids=range(5),
)  # fmt: skip
def test_impossible_names(folder, name, cause):
    with pytest.raises(OutputError, match=cause):
        write_file(name, b"", overwrite=True)
    assert contents(folder) == {}


@needs_full_device
def test_a_disk_found_full_at_the_end_replaces_nothing(folder):
    write_file("a", b"old")
    with pytest.raises(OutputError, match="No space"), Outputs(overwrite=True) as outputs:
        outputs.open("a").write(b"new")
        outputs.open("/dev/full").write(b"buffered")
    assert contents(folder) == {"a": b"old"}


@pytest.mark.parametrize("held", ["a.rdv", "a.csv"])
def test_a_file_that_cannot_be_replaced_costs_no_finished_work(folder, monkeypatch, held):
    write_file("a.rdv", b"old")
    write_file("a.csv", b"old")
    replace = os.replace

    def unless_held(source, target):
        if Path(target).name == held:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", unless_held)
    with pytest.raises(OutputError) as failure, Outputs(overwrite=True) as outputs:
        for name in "a.png", "a.rdv", "a.csv":
            outputs.open(name).write(b"new")
    stream = {"a.rdv": b"old", "a.partial.rdv": b"new"} if held == "a.rdv" else {"a.rdv": b"new"}
    assert contents(folder) == {"a.png": b"new", "a.csv": b"old", "a.partial.csv": b"new"} | stream
    assert str(failure.value).startswith(f"cannot replace {held}: Access is denied; the result is")
    assert all(path.name in str(failure.value) for path in folder.glob("*.partial.*"))


def test_a_file_that_appears_meanwhile_is_not_replaced(folder):
    with pytest.raises(OutputError, match=r"kept as .*a\.partial\.rdv"), Outputs() as outputs:
        file = outputs.open("a.rdv")
        write_file("a.rdv", b"theirs")
        file.write(b"ours")
    assert contents(folder) == {"a.rdv": b"theirs", "a.partial.rdv": b"ours"}
