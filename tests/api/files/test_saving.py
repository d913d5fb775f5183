"""What saving does to the file that is there, and printing to a stream that is not UTF-8."""

import html
import io
import os
import stat
import sys
from contextlib import contextmanager

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.cli import main

resource = pytest.importorskip("resource")


@pytest.fixture(scope="module")
def problem():
    x = cx.Variable(name="x")
    problem = cx.Problem(cx.Minimize(x), [x >= 1])
    problem.solve()
    return problem


@pytest.fixture(params=["certificate", "export"])
def save(request, problem):
    return problem.certificate().save if request.param == "certificate" else problem.export


@pytest.fixture
def path(tmp_path):
    (tmp_path / "out.lp").write_text("old")
    return tmp_path / "out.lp"


@pytest.fixture
def contents(save, tmp_path_factory):
    fresh = tmp_path_factory.mktemp("fresh") / "out.lp"
    save(fresh)
    return fresh.read_bytes()


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@contextmanager
def files_limited_to(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("permissions", [0o600, 0o666, 0o750])
def test_a_file_keeps_its_mode_and_owner(save, contents, path, permissions):
    if os.geteuid() == 0:
        os.chown(path, 1234, 4321)
    path.chmod(permissions)
    os.utime(path, (0, 0))
    old = path.stat()
    save(path)
    new = path.stat()
    assert (mode(path), new.st_uid, new.st_gid) == (permissions, old.st_uid, old.st_gid)
    assert path.read_bytes() == contents and new.st_mtime > 0


def test_a_new_file_gets_the_umask_and_may_have_a_long_name(save, tmp_path):
    path, before = tmp_path / f"{'n' * 250}.lp", os.umask(0o027)
    try:
        save(path)
    finally:
        os.umask(before)
    assert mode(path) == 0o640


@pytest.mark.parametrize("how", ["symbolic", "dangling", "hard"])
def test_a_link_is_written_through(save, contents, path, how):
    link = path.parent / "links" / "out.lp"
    link.parent.mkdir()
    if how == "hard":
        path.write_text("longer than the new contents" * 1000)
        link.hardlink_to(path)
    else:
        link.symlink_to("../out.lp")
    if how == "dangling":
        path.unlink()
    save(link)
    assert link.samefile(path) and path.read_bytes() == contents


def test_a_loop_of_links_is_an_error(save, tmp_path):
    (tmp_path / "out.lp").symlink_to("out.lp")
    with pytest.raises(OSError, match="symbolic links"):
        save(tmp_path / "out.lp")


def test_a_pipe_stays_a_pipe(save, contents, path):
    path.unlink()
    os.mkfifo(path)
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        save(path)
        assert pipe.read() == contents and path.is_fifo()


def test_an_open_descriptor_is_written_where_it_stands(save, contents, path):
    link = path.parent / "links" / "out.lp"
    link.parent.mkdir()
    with path.open("ab") as log:
        link.symlink_to(f"/dev/fd/{log.fileno()}")
        save(link)
        log.write(b"end")
    assert path.read_bytes() == b"old" + contents + b"end"


@pytest.mark.parametrize("is_linked", [False, True])
def test_a_failed_write_loses_nothing(save, path, is_linked):
    if is_linked:
        path.with_name("other").hardlink_to(path)
    before = sorted(path.parent.iterdir())
    with pytest.raises(OSError, match=r"too large.*out\.lp|cut short"), files_limited_to(10):
        save(path)
    assert path.read_text() == "old" and sorted(path.parent.iterdir()) == before


@pytest.mark.skipif(os.geteuid() == 0, reason="root may write anywhere")
def test_the_permissions_of_the_file_decide_and_not_those_of_its_folder(save, contents, path):
    path.chmod(0o444)
    with pytest.raises(PermissionError):
        save(path)
    assert path.read_text() == "old"
    path.chmod(0o644)
    path.parent.chmod(0o555)
    save(path)
    path.parent.chmod(0o755)
    assert path.read_bytes() == contents


def test_large_arrays_follow_their_certificate(path):
    x = cx.Variable(10_001, name="x")
    certificate = cx.Problem(cx.Minimize(0), [x >= np.arange(10_001.0)]).certificate()
    link = path.parent / "links" / "out.json"
    link.parent.mkdir()
    link.symlink_to(path)
    path.chmod(0o600)
    certificate.save(link)
    assert cx.check(link).status == cx.check(path).status == "valid"
    assert [*map(mode, path.parent.glob("*.bin"))] == [0o600]
    with link.with_name("sent.json").open("wb") as stream:
        certificate.save(f"/dev/fd/{stream.fileno()}")
    assert cx.check(stream.name).status == "valid" and not [*link.parent.glob("*.bin")]


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_any_name_survives_a_narrow_stream(tmp_path, monkeypatch, encoding):
    model, saved = tmp_path / "model.cvx", str(tmp_path / "out.json")
    model.write_text("minimize λ 量^2; variable 量 >= 1; parameter λ;", encoding="utf-8")

    def printed(*arguments):
        stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding, write_through=True)
        monkeypatch.setattr(sys, "stdout", stream)
        assert main(arguments) == 0 and stream.errors == "strict"
        return stream.buffer.getvalue().decode(encoding)

    assert "\\u03bb >= 0" in printed("verify", str(model))
    assert "\\u91cf" in printed("solve", str(model), "--data", "λ=2", "--certificate", saved)
    assert "\\u91cf" in printed("check", saved)
    assert "\\u91cf" in printed("explain", saved)
    assert "[U91CF]" in printed("explain", saved, "--format", "latex")
    for format in ("html", "dot"):
        page = printed("explain", saved, "--format", format)
        assert page.isascii() and "量" in html.unescape(page) and "\\u" not in page
