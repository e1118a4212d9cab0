"""Simulated radio links whose true range is known, for the tests and for benchmarks/calibration.py.

Only "log-normal" is the model that calibration fits. Nothing here shares code with it.
"""

from dataclasses import dataclass

import numpy as np

from fieldnet.profile.route import DEFAULT_SPOTS, next_distance_m
from validation.calibrate.radio import calibrate_radio
from validation.calibrate.spots import Profile, Spot, weaker_direction

KINDS = ("log-normal", "two-slope", "rayleigh", "heavy-tails", "interference", "foliage", "lopsided", "bursts")


@dataclass(frozen=True)
class World:
    kind: str = "log-normal"
    reach_m: float = 60.0  # Where the mean level meets the sensitivity.
    exponent: float = 3.0
    shadowing_db: float = 4.0
    fading_db: float = 2.0
    wall_db: float = 0.0

    def loss_db(self, distance_m):
        ratio = distance_m / self.reach_m
        if self.kind == "two-slope":  # Free space, then the ground's reflection.
            return np.where(ratio < 0.4, 20 * np.log10(ratio / 0.4) + 40 * np.log10(0.4), 40 * np.log10(ratio))
        if self.kind == "foliage":  # Free space, and so many dB a metre.
            return 20 * np.log10(ratio) + 12 * (ratio - 1)
        return 10 * self.exponent * np.log10(ratio)

    def luck_db(self, rng, places):
        if self.kind == "heavy-tails":
            return self.shadowing_db * rng.standard_t(4, (places, 1)) / np.sqrt(2)
        return self.shadowing_db * rng.standard_normal((places, 1))

    def packets(self, rng, level_dbm, count):
        """The RSSI of each packet at each place, NaN where it was lost."""
        shape = (len(level_dbm), count)
        if self.kind == "rayleigh":
            rssi = level_dbm + 10 * np.log10(rng.exponential(size=shape))
        elif self.kind == "bursts":  # A fade lasts for five packets.
            rssi = level_dbm + self.fading_db * rng.standard_normal(shape)[:, np.arange(count) // 5]
        else:
            rssi = level_dbm + self.fading_db * rng.standard_normal(shape)
        if self.kind == "interference":  # A soft receiver, and 3 % lost at any distance.
            heard = (rssi + rng.logistic(size=shape) > -90) & (rng.random(shape) > 0.03)
        else:
            heard = rssi > -90
        return np.where(heard, np.round(rssi), np.nan)

    @property
    def directions_db(self):
        return (0.0, 4.0) if self.kind == "lopsided" else (0.0,)

    def true_range_m(self, share=0.9, walls=0):
        """Where the weaker direction delivers `share`, on average over places."""
        low, high = self.reach_m / 100, self.reach_m * 3
        for _ in range(13):
            middle, rng = np.sqrt(low * high), np.random.default_rng(0)
            level_dbm = -90 - self.loss_db(middle) - walls * self.wall_db + self.luck_db(rng, 20_000)
            delivered = np.isfinite(self.packets(rng, level_dbm, 1)).mean()
            low, high = (middle, high) if delivered > share else (low, middle)
        return float(low)

    def measure(self, rng, distance_m, packets=40, rssi=True, walls=0):
        level_dbm = -90 - self.loss_db(distance_m) - walls * self.wall_db + self.luck_db(rng, 1)
        readings = []
        for gain_db in self.directions_db:
            heard = self.packets(rng, level_dbm + gain_db, packets)
            heard = heard[np.isfinite(heard)]
            signal = (float(heard.mean()), float(heard.std())) if rssi and len(heard) else (None, None)
            readings.append((str(gain_db), Spot(float(distance_m), packets, len(heard), *signal, walls=walls)))
        return weaker_direction(readings)

    def even_walk(self, rng, spots=DEFAULT_SPOTS, **how):
        """Evenly spaced spots, out to somewhere past the edge."""
        end_m = self.reach_m * rng.uniform(1.1, 1.6)
        return tuple(self.measure(rng, distance, **how) for distance in np.linspace(end_m / spots, end_m, spots))

    def guided_walk(self, rng, spots=DEFAULT_SPOTS, **how):
        """Wherever `fieldnet profile` says to stand."""
        done = []
        while len(done) < spots:
            done.append(self.measure(rng, next_distance_m(done, 0.9, 5.0), **how))
        return tuple(done)


def random_world(rng, kind):
    return World(kind, np.exp(rng.uniform(np.log(20), np.log(200))), *rng.uniform((2.2, 2, 1), (4, 6, 3)))


WALKS = ("guided, RSSI", "guided, counts", "even, RSSI", "even, counts")


def trial(seed):
    """One profile of the study: its kind of world, its kind of walk, and its radius over the true one (0 for none)."""
    rng = np.random.default_rng(seed)
    world, walk = random_world(rng, KINDS[seed % len(KINDS)]), WALKS[seed // len(KINDS) % len(WALKS)]
    measure = world.guided_walk if walk.startswith("guided") else world.even_walk
    radius_m = calibrate_radio(Profile(measure(rng, rssi=walk.endswith("RSSI")))).radius_m
    return world.kind, walk, (radius_m or 0) / world.true_range_m()
