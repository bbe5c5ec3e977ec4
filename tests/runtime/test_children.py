import sys

import pytest

from videocodec import CodecError
from videocodec.runtime import children

SHOUTER = """
def serve(requests, replies):
    print("from a library", flush=True)
    replies.write(requests.read().upper())
"""


@pytest.fixture(autouse=True)
def shouter(tmp_path, monkeypatch):
    folder = tmp_path / "with; separators: inside"
    folder.mkdir()
    (folder / "shouter.py").write_text(SHOUTER)
    monkeypatch.syspath_prepend(folder)


def shouted():
    return children.start("shouter:serve").communicate(b"hello")[0]


def test_entries_of_the_import_path_need_not_be_strings(tmp_path):
    sys.path += [tmp_path, None]
    assert shouted() == b"HELLO"


@pytest.mark.parametrize("flush", [True, False])
def test_what_python_prints_as_it_starts_is_no_reply(tmp_path, monkeypatch, flush):
    (tmp_path / "sitecustomize.py").write_text(f"print('one\\ntwo', end='', flush={flush})")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert shouted() == b"HELLO"


@pytest.mark.parametrize("executable", [None, "", "missing/python"])
def test_python_is_found_where_it_does_not_know_its_own_name(monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    assert shouted() == b"HELLO"


@pytest.mark.parametrize(("name", "is_tried"), [("web-server", False), ("python-host", True)])
def test_a_program_that_embeds_python_is_passed_over(tmp_path, monkeypatch, name, is_tried):
    host = tmp_path / name
    host.write_text(f"#!/bin/sh\necho no such option | tee '{tmp_path}/tried'")
    host.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(host))
    assert shouted() == b"HELLO"
    assert (tmp_path / "tried").exists() == is_tried


def test_with_no_python_anywhere_the_error_says_what_to_do(tmp_path, monkeypatch):
    for name in "executable", "exec_prefix", "base_exec_prefix":
        monkeypatch.setattr(sys, name, str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(CodecError, match=r"put python3\.\d+ on PATH"):
        shouted()
