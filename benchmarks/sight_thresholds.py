"""Whether the tests notice when a threshold of the judging of sight is moved a little, either way. POSIX only.

    python -m benchmarks.sight_thresholds [WORD]   # only the thresholds whose text holds WORD

The exit code is 1 if any change goes unnoticed.
"""

from __future__ import annotations

from benchmarks.mutation import Thresholds, main

TESTS = ["checks/test_visits.py", "checks/test_corners.py", "evidence/test_poses.py", "diagnosis/test_chance.py"]
THRESHOLDS: Thresholds = {
    "checks/visits.py": [
        ("BEARING_TOLERANCE_DEG = {}", 5.0, 4.5, 5.5, "bearing_tolerance"),
        ("NEVER_SET_DEG = {}", 60.0, 57, 63, "one_sharp"),
        ("(fixes >= {} or", 2, 1, 3, "two_sharp"),
        ("in others) >= {}", 2, 1, 3, "two_right_sizes"),
        ("len(others) >= {}", 3, 2, 4, "without_sizes"),
    ],
    "evidence/sightings.py": [
        ("MIN_FRAMES = {}", 3, 2, 4, "frames_that"),
        ("+ {} * np.asarray", 2, 1, 3, "frames_that"),
        ("BURST_S = {}", 60.0, 56, 64, "within_a_minute"),
        ("STEADY_DEG = {}", 10.0, 9, 11, "steady"),
        ("SHIFTED_WIDTHS = {},", 1.5, 1.2, 1.8, "is_moved"),
        ("1.5, {}, 0.3", 1.5, 1.4, 1.6, "is_moved"),
        ("1.5, 1.5, {}", 0.3, 0.2, 0.4, "is_moved"),
        ("NUDGED_SIGMAS = {},", 1.0, 0.8, 1.2, "nudged_then"),
        ("1.0, {}, 3.0", 0.08, 0.06, 0.1, "nudged_then"),
        ("1.0, 0.08, {}", 3.0, 2.5, 3.5, "nudged_then"),
    ],
    "checks/corners.py": [("ALIKE_LINES = {}", 7, 5, 9, "made_easier")],
    "evidence/scale.py": [
        ("LARGEST_SIZE_RATIO = {}", 2.0, 1.85, 2.15, "largest_size"),
        ("CLOSEST_RATIO = {}", 1.25, 1.18, 1.32, "two_right_sizes"),
        ("FEWEST_SIZES = {}", 8, 7, 9, "few_sizes"),
    ],
    "evidence/bearings.py": [
        ("BEARING_SIGMA_DEG = {}", 1.5, 1.2, 1.8, "three_standard"),
        ("OUTLIER_SIGMAS = {}", 3.0, 2.8, 3.2, "three_standard"),
    ],
    "evidence/fitting.py": [("FREEDOM_COST = {}", 6.0, 5, 7, "earn_its_cost")],
    "evidence/stated.py": [
        ("GPS_CAUTION = {}", 1.5, 1.4, 1.6, "gps_fix"),
        ("RECENT_FIXES = {}", 3, 2, 4, "three_fixes"),
    ],
    "evidence/prediction.py": [("PLACING_ERROR_SHARE = {}", 0.05, 0.045, 0.055, "bearing_tolerance")],
    "evidence/poses.py": [
        ("SPARE_BEARINGS = {}", 2, 1, 3, "unusual_turn"),
        ("AGREEING_SHARE = {}", 0.6, 0.54, 0.66, "three_fifths"),
        ("VAGUEST_WITNESS_DEG = {}", 10.0, 9, 11, "too_near"),
        ("FEWEST_TELLING = {}", 3, 2, 4, "few_known"),
        ("ROUGH_DEG = {}", 35.0, 33, 37, "too_rough"),
        ("SET_DEG = {}", 6.0, 5.5, 6.5, "headings_are_set"),
        ("ROUNDS = {}", 3, 2, 4, "three_rounds"),
        ("spread_deg = {} *", 1.5, 1.4, 1.6, "needs_two"),
    ],
    "evidence/walk.py": [
        ("LONGEST_GAP_S = {}", 8.0, 7.5, 8.5, "across_a_gap"),
        ("WIDEST_SWING_DEG = {}", 45.0, 43, 47, "swing"),
        ("TIMING_M = {}", 1.0, 0.6, 1.4, "vague"),
        ("GUIDE_SIGMA_DEG = {}", 2.0, 1, 3.5, "vague"),
        ("VAGUEST_DEG = {}", 5.0, 4.6, 5.4, "vague"),
        ("SECTOR_DEG = {}", 20.0, 18, 22, "one_witness"),
    ],
    "evidence/tilt.py": [
        ("directions >= {}", 3, 2, 4, "three_directions"),
        ("LEVEL_DEG = {}", 1.0, 0.8, 1.2, "sure_to"),
        ("SECTOR_DEG = {}", 20.0, 18, 22, "one_direction"),
    ],
    "sampling/room.py": [
        ("STAND_OFF = {}", 0.15, 0.14, 0.16, "clear_of"),
        ("HALF_WIDTH = {}", 0.045, 0.04, 0.05, "half_hidden"),
        ("WALL_ROOM = {}", 0.068, 0.064, 0.072, "clear_of_a_wall"),
    ],
    "diagnosis/aims.py": [
        ("TURNED_DEG = {}", 5.0, 4.4, 5.6, "directional"),
        ("\nTILTED_DEG = {}", 8.0, 7.5, 8.5, "small_tilt"),
        ("USUAL_TILT_DEG = {}", 4.0, 3.5, 4.5, "sure_to"),
        ("WARPED_DEG = {}", 3.0, 2.6, 3.4, "bent"),
    ],
    "diagnosis/case.py": [("NEAREST_SIDES = {}", 2.0, 1.8, 2.2, "either_end")],
    "diagnosis/chance.py": [
        ("TOLD = {}", 0.02, 0.012, 0.03, "many_passing"),
        ("FIRM = {}", 0.001, 0.0005, 0.002, "far_beyond"),
        ("USUAL_LINES = {}", 200, 150, 280, "many_passing or far_beyond"),
    ],
    "diagnosis/obstacles.py": [
        ("LARGEST_OBSTACLE = {}", 0.3, 0.27, 0.33, "largest_obstacle"),
        ("GROUPS_PER_LINE = {}", 3, 2, 5, "many_passing or far_beyond"),
    ],
    "diagnosis/sight.py": [
        ("SURELY_BLIND = {}", 3, 2, 4, "never_saw"),
        ("NOTABLY_SHORT = {}", 0.9, 0.88, 0.92, "nearly_holds"),
        ("{} * edge.successes)", 2, 1.3, 2.2, "two_failures"),
    ],
    "diagnosis/nodes.py": [
        ("FEWEST_ASKEW = {}", 3, 2, 4, "wild_bearings"),
        ("FEWEST_ODD_LINKS = {}", 3, 2, 4, "odd_links"),
        ("> {} * nearest_lost_m", 1.3, 1.2, 1.4, "odd_links"),
    ],
    "diagnosis/looks.py": [
        ("MOST_LOOKS = {}", 10, 9, 11, "looks_are_few"),
        ("MOST_EACH = {}", 3, 2, 4, "three_second"),
    ],
}

if __name__ == "__main__":
    main(THRESHOLDS, TESTS)
