import textwrap
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfps_common.admin.invite import MAX_INVITE_BYTES, Invite, parse_invite, read_invite
from dfps_common.errors import InputError
from dfps_common.wire.keys import Identity

MEMBER = Identity(b"m" * 32)
INVITE = Invite(("mqtt://peer:word@host",), (), b"s" * 32, MEMBER.address, bytes(32), b"c" * 32)
TEXT = INVITE.to_text()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text", [TEXT, f' "{TEXT}"\r\n', f"<{TEXT}>", "\r\n".join(textwrap.wrap(TEXT, 60))]
)
def test_it_survives_mail_and_editors(tmp_path, text, encoding):
    (tmp_path / "invite").write_text(f"# Für dich\n{text}", encoding)
    assert read_invite(tmp_path / "invite") == read_invite(text) == INVITE


@given(st.integers(6, len(TEXT) - 2), st.booleans())
def test_a_cut_or_a_typo_is_noticed_and_the_secret_is_not_quoted(at, cut):
    typo = "AB"[TEXT[at] == "A"]
    with pytest.raises(
        InputError, match=r"^the invite: cut off or altered; copy the whole \w+ \w+$"
    ):
        read_invite(TEXT[:at] + ("" if cut else typo + TEXT[at + 1 :]))


@given(st.text())
def test_any_other_text_is_refused(text):
    for each in (text, "dfps1:" + text):
        with pytest.raises(InputError):
            parse_invite(each, "text")


def test_each_mistake_is_named(tmp_path):
    (tmp_path / "large").write_bytes(bytes(MAX_INVITE_BYTES + 1))
    for given_as, cause in (
        (tmp_path, "a folder"),
        (tmp_path / "none", "No such file"),
        (tmp_path / "large", "over 128 KB"),
        (TEXT.replace("dfps1", "dfps2"), "version 2"),
        (replace(INVITE, volunteer_secret=b"x" * 32).to_text(), "altered"),
    ):
        with pytest.raises(InputError, match=cause):
            read_invite(given_as)


def test_printing_one_shows_no_secret():
    shown = repr(replace(INVITE, volunteer_secret=MEMBER.secret))
    assert not any(secret in shown for secret in ("word", "ssss", "mmmm"))
