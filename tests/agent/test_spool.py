import errno
import os
import random

import pytest

from agent import spool as spool_module
from agent.messages import Health, Message, Overflow
from agent.records import loads
from agent.spool import Spool


def drain(spool, batches=10**6, max_bytes=2000):
    taken = []
    while batches and (parcel := spool.peek(max_bytes)):
        taken += [Message.from_json(loads(line)) for line in parcel.lines]
        spool.confirm(parcel)
        batches -= 1
    return taken


def accounted(messages):
    delivered = {(each.boot, each.seq) for each in messages if not isinstance(each.body, Overflow)}
    gaps = [gap for each in messages if isinstance(each.body, Overflow) for gap in each.body.gaps]
    return delivered, {(gap.boot, seq) for gap in gaps for seq in range(gap.first, gap.last + 1)}


def fill(spool, count):
    for _ in range(count):
        spool.add(Health(), 1.0)


def test_only_a_confirmation_removes_a_message(tmp_path):
    spool = Spool(tmp_path, 10**6, "a.1")
    fill(spool, 3)
    assert spool.peek(10**4).lines == spool.peek(10**4).lines and spool.pending == 3
    assert [each.seq for each in drain(spool)] == [1, 2, 3]
    spool.close()
    assert spool.pending == 0 and not list(tmp_path.iterdir())


def test_a_crash_with_a_torn_line_keeps_the_rest(tmp_path):
    fill(Spool(tmp_path, 10**6, "a.1"), 2)
    with next(tmp_path.iterdir()).open("ab") as stream:
        stream.write(b'{"v":1,"boo')
    spool = Spool(tmp_path, 10**6, "a.2")
    fill(spool, 1)
    assert [(each.boot, each.seq) for each in drain(spool)] == [("a.1", 1), ("a.1", 2), ("a.2", 1)]


@pytest.mark.parametrize("seed", range(8))
def test_through_crashes_and_overflow_each_message_is_delivered_or_counted(tmp_path, seed):
    rng, made, taken = random.Random(seed), set(), []
    for start in range(6):
        spool, seq = Spool(tmp_path, 10_000, f"a.{start}"), 0
        for _ in range(8):
            in_flight, count = spool.peek(900), rng.randrange(60)
            fill(spool, count)
            made |= {(spool.boot, seq + number + 1) for number in range(count)}
            seq += count
            if in_flight and rng.random() < 0.5:
                taken += [Message.from_json(loads(line)) for line in in_flight.lines]
                spool.confirm(in_flight)
            taken += drain(spool, rng.randrange(3))
            assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 10_000
    delivered, given_up = accounted(taken + drain(spool))
    assert delivered | given_up == made and given_up and spool.pending == 0


def test_overflow_keeps_the_newest(tmp_path):
    spool = Spool(tmp_path, 10_000, "a.1")
    fill(spool, 1000)
    note, *kept = drain(spool)
    assert note.body.gaps == (("a.1", 1, spool.overflowed),)
    assert [each.seq for each in kept] == list(range(spool.overflowed + 1, 1001)) and len(kept) > 40


def test_a_disk_that_refuses_writes_leaves_a_bounded_memory_and_then_catches_up(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(spool_module, "MEMORY_BYTES", 100_000)
    spool = Spool(tmp_path, 10**8, "a.1")
    with monkeypatch.context() as broken:
        broken.setattr(os, "pwrite", refuse)
        fill(spool, 2000)
        assert "No space left" in spool.error and 0 < spool.pending < 700
    spool.sync()
    delivered, given_up = accounted(drain(Spool(tmp_path, 10**8, "a.2")))
    assert not spool.error and len(delivered) + len(given_up) == len(delivered | given_up) == 2000


def test_the_card_is_synced_only_for_what_waits(tmp_path, monkeypatch):
    syncs = []
    monkeypatch.setattr(os, "fsync", syncs.append)
    spool = Spool(tmp_path, 10**6, "a.1")
    fill(spool, 50)
    drain(spool)
    spool.sync()
    assert not syncs
    fill(spool, 50)
    spool.sync()
    assert len(syncs) == 2  # The file and its folder.
