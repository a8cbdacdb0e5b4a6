import codecs

import pytest

from kernels.errors import InputError, Place
from kernels.reading.text import decode, read_text

TEXT = "guérison = 2 × 3 – 1\nµ = 0.5\n"
SAVED = {
    "UTF-8": TEXT.encode(),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "two byte-order marks": codecs.BOM_UTF8 + TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16, big-endian": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "UTF-16 without a mark": TEXT.encode("utf-16-le"),
    "UTF-16, big-endian, without a mark": TEXT.encode("utf-16-be"),
    "UTF-32": TEXT.encode("utf-32"),
    "Windows-1252": TEXT.encode("cp1252"),
    "CR LF": TEXT.replace("\n", "\r\n").encode(),
    "CR": TEXT.replace("\n", "\r").encode(),
    "CR CR LF": TEXT.replace("\n", "\r\r\n").encode(),
    "decomposed accents": TEXT.replace("é", "e\u0301").encode(),
    "an end-of-file mark": TEXT.encode() + b"\x1a",
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_text(way):
    assert decode(SAVED[way], Place("file")) == TEXT


@pytest.mark.parametrize(
    "data", ["заражение".encode("cp1251"), "β = é".encode() + b"\xff", b"\x89PNG\r\n\x1a\n\0\0\0\r"]
)
def test_what_is_in_no_known_encoding_is_not_guessed_at(data):
    with pytest.raises(InputError, match=r"file: .* Save it as UTF-8"):
        decode(data, Place("file"))


def test_a_missing_file_gets_the_name_of_a_similar_one(tmp_path):
    (tmp_path / "contacts.csv").touch()
    with pytest.raises(InputError, match=r"no such file\. Did you mean `contacts\.csv`"):
        read_text(tmp_path / "contact.csv", 100)


def test_a_folder_is_not_read(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        read_text(tmp_path, 100)
