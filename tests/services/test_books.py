from dataclasses import dataclass

import pytest

from dfps_common.errors import InputError, JobError
from dfps_common.transport.store import Store
from dfps_common.wire.codec import pack
from dfps_dispatcher.admin.folder import CONFIG, STATE
from dfps_services.books import Book, export_csv, read_book
from support.services import SimulatedService


@dataclass(frozen=True)
class Award:
    amount: int


def test_the_first_entry_stands_across_restarts_and_a_full_book_says_so():
    service = SimulatedService("books", lambda machine, _: Book(machine, "award/1", Award, 2))

    def write(step):
        service.world.act(service.world.process(0), lambda: step(service.role))
        service.crash()

    write(lambda book: [book.enter("a", Award(1)), book.enter("b", Award(2))])
    write(lambda book: book.enter("a", Award(9)))
    assert dict(service.role) == {"a": Award(1), "b": Award(2)}
    with pytest.raises(JobError, match="full at 2"):
        service.role.enter("c", Award(3))
    write(lambda book: [book.amend("a", Award(5)), book.strike("b"), book.strike("never")])
    assert (dict(service.role), service.role.room) == ({"a": Award(5)}, 1)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / STATE).mkdir()
    (tmp_path / CONFIG).write_text("kept")
    return tmp_path


def test_a_book_is_read_while_its_service_holds_the_file(folder):
    with Store(folder / STATE / "shop.sqlite") as store:
        store.write({"award/1/a": pack(Award(1)), "other/1/b": b"anything"})
        assert read_book(folder, "shop", "award/1", Award) == {"a": Award(1)}
        store.write({"award/1/b": pack(Award(2))})
        assert len(read_book(folder, "shop", "award/1", Award)) == 2


@pytest.mark.parametrize(
    ("key", "cause"), [("award/1/a", "is damaged"), ("award/2/a", "not of this release's format")]
)
def test_a_record_that_cannot_be_read_is_named_and_never_skipped(folder, key, cause):
    with Store(folder / STATE / "shop.sqlite") as store:
        store.write({key: b"\xc1"})
    with pytest.raises(InputError, match=rf"shop\.sqlite: the stored record '{key}' .*{cause}"):
        read_book(folder, "shop", "award/1", Award)


def test_missing_and_foreign_files_are_told_apart(folder):
    with pytest.raises(InputError, match="its shop service has never run"):
        read_book(folder, "shop", "award/1", Award)
    with pytest.raises(InputError, match="not a network's folder"):
        read_book(folder / STATE, "shop", "award/1", Award)
    (path := folder / STATE / "shop.sqlite").write_text("not a database\n" * 100)
    with pytest.raises(InputError, match=f"^{path}: "):
        read_book(folder, "shop", "award/1", Award)


def test_an_export_never_overwrites_the_network(folder):
    with pytest.raises(InputError, match="the network's own files"):
        export_csv(folder, folder / CONFIG, ["id"], [])
    assert (folder / CONFIG).read_text() == "kept"
    for name in ("first", "again"):
        export_csv(folder, folder / "awards.csv", ["id"], [[name]])
    assert (folder / "awards.csv").read_text("utf-8-sig").split() == ["id", "again"]
