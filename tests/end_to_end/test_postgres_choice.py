"""Which PostgreSQL the local platform starts."""

import pytest

from ctgcad_cli.local.host import postgres


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a program that only tells its version on the path."""
    monkeypatch.setattr(postgres.os, "geteuid", lambda: 1000)
    monkeypatch.setenv("PATH", "")

    def add(name, version, *, has_initdb=True):
        (folder := tmp_path / name).mkdir()
        (folder / "postgres").write_text(f"#!/bin/sh\necho 'postgres (PostgreSQL) {version}'\n")
        (folder / "postgres").chmod(0o755)
        if has_initdb:
            (folder / "initdb").touch()
        monkeypatch.setenv("PATH", f"{postgres.os.environ['PATH']}:{folder}")
        return folder

    return add


def test_it_takes_the_first_whole_install_of_auroras_version(install):
    install("older", "15.16 (Debian 15.16-0)")
    install("partial", "16.4", has_initdb=False)
    wanted = install("wanted", "16.14")
    install("later", "16.15")
    assert postgres.find_installed_programs() == wanted.resolve()


def test_root_passes_over_one_that_nobody_else_can_reach(install, monkeypatch):
    private = install("private", "16.14")
    private.chmod(0o700)
    monkeypatch.setattr(postgres.os, "geteuid", lambda: 0)
    assert postgres.find_installed_programs() != private.resolve()
