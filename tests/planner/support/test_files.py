import pytest

from planner.support.files import save_alike, write_atomic


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_rewritten_file_keeps_its_form(tmp_path, encoding):
    real, link = tmp_path / "real.toml", tmp_path / "link.toml"
    write_atomic(real, "a = 1\r\n".encode(encoding), mode=0o600)
    link.symlink_to(real)
    save_alike(link, "a = 'é'\n")
    assert real.read_bytes() == "a = 'é'\r\n".encode(encoding)
    assert link.is_symlink() and real.stat().st_mode & 0o777 == 0o600
