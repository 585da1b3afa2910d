import pytest

from smpscopf.errors import InputError
from smpscopf.files.text import read_text

TEXT = "t,Éole\n1,0.5\n"
WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "file").write_bytes(data)
        return read_text(tmp_path / "file", limit_bytes=100)

    return read


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", *WIDE])
def test_unicode_with_or_without_a_mark(read, encoding, mark):
    assert read((mark + TEXT).encode(encoding)) == TEXT


def test_legacy_code_page(read):
    assert read(TEXT.encode("cp1252")) == TEXT


def test_line_endings_and_padding(read):
    assert read(b"a\r\nb\rc\n\x1a\0\0") == "a\nb\nc\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (TEXT.encode("utf-16")[:-1], "UTF-16"),
        (b"1" * 101, "limit"),
    ],
)
def test_refusals(read, data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


@pytest.mark.parametrize(("name", "cause"), [("", "folder"), ("absent", "no such"), ("\0", "name")])
def test_paths_that_are_not_files(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / name, limit_bytes=100)
