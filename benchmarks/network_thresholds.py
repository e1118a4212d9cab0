"""Whether the tests notice when a threshold of the network and node checks is moved a little, either way. POSIX only.

    python -m benchmarks.network_thresholds [WORD]   # only the thresholds whose text holds WORD

The exit code is 1 if any change goes unnoticed.
"""

from __future__ import annotations

from benchmarks.mutation import Thresholds, main

TESTS = ["checks/test_thresholds.py", "checks/test_probes.py", "checks/test_outages.py", "diagnosis/test_radio.py"]
THRESHOLDS: Thresholds = {
    "evidence/beacons.py": [
        ("MIN_BEACONS = {}", 10, 9, 11, "fewest_beacons"),
        ("USABLE_DELIVERY = {}", 0.5, 0.47, 0.53, "delivery_without"),
        ("GOOD_DELIVERY = {}", 0.9, 0.88, 0.92, "delivery_without"),
        ("POOR_DELIVERY = {}", 0.25, 0.22, 0.28, "poor_slot"),
        ("POOLED_SLOTS = {}", 9, 7, 11, "poor_stretch"),
    ],
    "evidence/probes.py": [
        ("MIN_PROBES = {}", 10, 8, 11, "ten_lost or cease"),
        ("USABLE_ANSWERS = {}", 0.25, 0.22, 0.28, "share_of_probes"),
        (">= {} * MIN_PROBES", 2, 1.8, 2.2, "cease"),
    ],
    "evidence/outages.py": [
        ("LONGEST_RESTART_S = {}", 600.0, 580, 620, "may_take_ten"),
        ("LONGEST_BREAK_S = {} *", 72, 71, 73, "three_days"),
        ("\nSHIFT_S = {} *", 12, 11.5, 12.5, "twelve_hours"),
        ("RESTARTS_A_SHIFT = {}", 2, 1, 3, "two_restarts"),
        ("BREAKS_A_SHIFT = {}", 3, 2, 4, "losing_its_power"),
        ("RESTART_SHARE = {}", 0.3, 0.28, 0.32, "30_percent"),
        ("FURTHER_SHARE = {}", 0.1, 0.09, 0.11, "a_tenth"),
        ("LONGEST_LEG_S = {}", 1200.0, 1190, 1210, "long_gap"),
        ("BRIEF_S = {}", 120.0, 110, 130, "two_minutes"),
        ("ROUND_S_A_NODE = {},", 600.0, 580, 620, "no_round"),
        (", {}  # To walk round", 180.0, 170, 190, "the_round_to"),
    ],
    "evidence/period.py": [
        ("SLOT_BEACONS = {}", 60, 58, 62, "shortest_period"),
        ("max({} * slot_s, late_s)", 0.9, 0.87, 0.93, "shortest_period"),
        ("TAKE_DOWN_S = {}", 300.0, 290, 310, "taking_down"),
        ("if {} * len(stops)", 2, 1.3, 2.2, "taking_down"),
        ("patience_s = {} *", 3, 2.8, 3.2, "patience"),
    ],
    "evidence/tables.py": [
        ("WORST_TIME_ERROR_S = {}", 5.0, 4.8, 5.2, "must_be_timed"),
        ("> {} * WORST_TIME_ERROR_S", 2, 1.8, 2.2, "two_agents"),
    ],
    "checks/network.py": [("LONGEST_BACKLOG_S = {}", 120.0, 110, 130, "lost_its_route")],
    "checks/uptime.py": [
        ("REQUIRED_UPTIME = {}", 0.95, 0.94, 0.96, "required_uptime"),
        ("SPARE_SLOTS = {}", 2, 1, 3, "spare_slots"),
        ("bool({} * self._known", 2, 1.8, 2.6, "hide_most"),
    ],
    "checks/links.py": [
        ("STEADY_UPTIME = {}", 0.9, 0.88, 0.92, "steady_uptime"),
        ("FAIR_DELIVERY = {}", 0.7, 0.68, 0.72, "matter_less"),
        ("ALIKE_DELIVERY = {}", 0.3, 0.27, 0.33, "deliver_alike"),
    ],
    "checks/nodes.py": [
        ("MOSTLY_BLANK = {}", 0.9, 0.88, 0.92, "mostly_blank"),
        ("< {} * looks", 0.5, 0.48, 0.52, "dusk"),
        ("{} * pace_s", 3, 2.8, 3.2, "stalled"),
        ("period.span_s / {}\n", 2, 1.6, 2.2, "clean_stop"),
        ("- {} * period.span_s", 1.5, 1.4, 1.7, "heard_lately"),
    ],
    "diagnosis/radio.py": [
        ("LEAST_WEAK = {}", 0.2, 0.18, 0.22, "a_fifth"),
        ("BY_CHANCE = {}", 0.025, 0.022, 0.028, "once_in_forty"),
    ],
    "diagnosis/ranges.py": [("SAFETY = {}", 0.9, 0.88, 0.92, "radius_rests")],
}

if __name__ == "__main__":
    main(THRESHOLDS, TESTS)
