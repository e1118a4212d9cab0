"""A fleet's radio reports with exact counts, so that a test can stand just on either side of a threshold."""

import functools
import math
from collections import Counter

from agent.messages import Health, Heard, Links, Probed, Probes, Sightings
from tests.validation.field import BEACONS, SPAN_S, Field, chain_plan
from validation.log.events import Checkpoint, Lifted, Paused, Placed, Resumed, Rule, Survey
from validation.log.runlog import Event

BRIDGE = frozenset({"n1", "n2"})


class Mesh(Field):
    """`shares` and `answers` give a pair's delivery of beacons and of probes, where it is not `share` and 1.

    A key of `shares` may also be one direction, as a tuple. Nodes in `old` have no probes.
    """

    def __init__(self, plan=None, share=1.0, old=(), probes=5):
        super().__init__(plan or chain_plan())
        self.share, self.shares, self.answers, self.probes = share, {}, {}, probes
        self.at = {node.id: (node.x, node.y) for node in self.plan.nodes}
        self.old, self.off, self.cells, self.blank = set(self.at) if old == "all" else set(old), set(), {}, {}
        self._owed, self._starts = Counter(), Counter()

    def _delivery(self, sender, node):
        usual = self.share * (math.dist(self.at[sender], self.at[node]) <= self.plan.requirements.primary.radio_m)
        return self.shares.get((sender, node), self.shares.get(frozenset((sender, node)), usual))

    def _whole(self, key, expected):
        """Rounds so that the sum over the windows stays exact."""
        whole, self._owed[key] = divmod(self._owed[key] + expected + 1e-9, 1)
        return int(whole)

    def run(self, seconds):
        for _ in range(round(seconds / SPAN_S)):
            self.now += SPAN_S
            running = [node for node in self.at if node not in self.off]
            for node in running:
                got = {m: self._whole((m, node), BEACONS * self._delivery(m, node)) for m in running if m != node}
                heard = tuple(Heard(sender, count, BEACONS) for sender, count in got.items() if count)
                self.say(node, Links(SPAN_S, BEACONS, heard, bssid=self.cells.get(node)))
                if node not in self.old:
                    probed = (self._probe(node, each.node) for each in heard if each.node not in self.old)
                    self.say(node, Probes(SPAN_S, tuple(each for each in probed if each.sent)))
                self.say(node, Health())
                self.say(node, Sightings(SPAN_S, 100, blank=self.blank.get(node, 0)))
        return self

    def _probe(self, node, other):
        sent = self._whole(("sent", node, other), self.probes)
        answered = self._whole(pair := frozenset((node, other)), sent * self.answers.get(pair, 1))
        return Probed(other, answered, sent, 3.0 if answered else None)

    def switch(self, nodes, on):
        for node in nodes.split() if isinstance(nodes, str) else list(nodes):
            (self.off.discard if on else self.off.add)(node)
            self._starts[node] += on
            self.boots[node] = f"m{self._starts[node]}.a" if self._starts[node] else "a.1"
        return self

    def outage(self, nodes, seconds):
        """The gap between their messages is a window longer."""
        self.switch(nodes, on=False)
        if self.off == set(self.at):
            self.now += seconds
        else:
            self.run(seconds)
        return self.switch(nodes, on=True)

    @functools.cached_property
    def _stop(self):
        stop = Checkpoint(id="c", kind="weak", x=10, y=5, need=1, marker=0)
        rule = Rule(acceptance=0.95, confidence=0.95, sample_size=1, promised_share=1, seed=0)
        self.event(Survey(rule=rule, checkpoints=(stop,)))
        return stop

    def stops(self, seconds):
        """A visit at the start of that time, and another at its end."""
        for between_s in (seconds - 2 * SPAN_S, 0):
            self.event(Placed(checkpoint=self._stop.id, marker=0))
            self.run(SPAN_S).event(Lifted(checkpoint=self._stop.id))
            self.run(between_s)
        return self

    def pause(self, reason="", ago_s=0):
        self.records.append(Event("paused", self.now - ago_s, Paused(reason=reason).model_dump()))
        return self

    def resume(self):
        self.event(Resumed())
        return self

    def pulled(self, *nodes, but=0):
        for node in nodes:
            stored = sum(getattr(record, "node", None) == node for record in self.records) - but
            self.records.append(Event("collector.merge", self.now, {"node": node, "stored": stored}))
        return self

    @property
    def network(self):
        return self.analysis().network.network

    @property
    def outcome(self):
        return self.analysis().network.criteria[0].outcome

    @property
    def detail(self):
        return self.analysis().network.criteria[0].detail

    @property
    def found(self):
        return [(each.kind, each.nodes) for each in self.analysis().findings if each.kind not in ("blind", "sense")]

    def link(self, a="n1", b="n2"):
        return next(each for each in self.analysis().network.links if (each.a, each.b) == (a, b))
