from apophis_cli.model.compact_set import CompactSet


def test_it_holds_its_items_and_no_others():
    even = CompactSet((str(number),) for number in range(0, 1000, 2))
    assert [number for number in range(-5, 1005) if (str(number),) in even] == list(range(0, 1000, 2))
    assert "0" not in even and "0" not in CompactSet()
