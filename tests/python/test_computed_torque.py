"""The two-link arm with masses in its URDF, through `pipe`, judged by the true signals."""

import json

import numpy as np
import pytest
from mishaps import EFFORTS, drive, has_arrived, is_inside, keeps_speed, seconds_at_full_torque, step
from two_link import NAMES, SPEED, WEIGHED, TwoLink

POSE, GOAL = [1.0, 0.6], [-1.2, 1.5]
# The survey is over by then.
READY = 12
MOVE = step(READY, [0, 0], [1.2, 0])


def parameters(seed=1, urdf=WEIGHED, **changes):
    given = {"mode": "control", "tuning": "auto", "rate_hz": 250, "joints": NAMES, "excitation.seed": seed}
    return given | {"robot_description": json.dumps(urdf)} | changes


def to_and_fro(now):
    share = np.sin(np.pi * max(now - READY, 0) / 6) ** 4
    return np.add(POSE, 0.6 * share * np.subtract(GOAL, POSE))


def sticky(pose):
    arm = TwoLink(pose)
    arm.friction = 0.04 * EFFORTS
    return arm


@pytest.mark.parametrize(("make", "seed"), [(TwoLink, 1), (sticky, 2), (sticky, 3)])
def test_it_is_held_from_the_start_learns_gently_and_follows_a_path_with_a_payload(program, make, seed):
    arm = make(POSE)
    weight = arm.weight()

    def happen(now):
        arm.payload = 0.8 * np.clip((now - READY - 5.5) / 0.2, 0, 1)

    record = drive(program, arm, parameters(seed), READY + 12, to_and_fro, happen)
    learning, errors = (record.time > 0.2) & (record.time < READY), np.abs(record.angles - record.goals).max(axis=1)
    assert errors[record.time < READY].max() < 0.13
    assert np.abs(record.speeds[learning]).max() < 0.3 * SPEED
    assert (np.abs(record.commands[learning] - weight) < 0.3 * EFFORTS).all()
    assert (record.states[record.time >= READY] == "engaged").all()
    assert (errors[record.time >= READY].max() < 0.02, errors[record.time >= READY + 7].mean() < 5e-4) == (True, True)
    assert "planning again" not in record.log


@pytest.mark.parametrize("told", ["auto", "true"])
def test_an_arm_whose_driver_holds_its_weight_is_not_lifted(program, told):
    arm = TwoLink(POSE)
    given = parameters(**{"dynamics.driver_holds_weight": told})
    record = drive(program, arm, given, READY + 3, step(READY, POSE, GOAL), wire=lambda torques: torques + arm.weight())
    assert np.abs(record.angles[record.time < 0.2] - POSE).max() < 0.005
    assert (has_arrived(record), keeps_speed(record), np.abs(record.commands[-1]).max() < 0.3) == (True, True, True)


def test_gravity_may_point_any_way(program):
    given = parameters(**{"dynamics.gravity": [0.0, 0.0, 5.0], "dynamics.driver_holds_weight": "false"})
    record = drive(program, TwoLink(POSE, gravity=-5.0), given, 0.2)
    assert record.commands[0] == pytest.approx(TwoLink(POSE, gravity=-5.0).weight(), abs=0.01)


@pytest.mark.parametrize("start", [(1.9, 0), (0, -2.45)])
def test_it_learns_next_to_a_bound(program, start):
    record = drive(program, TwoLink(start), parameters(), READY)
    assert (is_inside(record), has_arrived(record)) == (True, True)


def test_learning_keeps_to_a_small_excursion(program):
    record = drive(program, sticky([0, 0]), parameters(**{"excitation.excursion": 0.03}), 2 * READY)
    assert (has_arrived(record), np.abs(record.angles).max() < 0.03) == (True, True)


def test_brakes_may_open_late(program):
    arm = TwoLink(POSE)
    record = drive(program, arm, parameters(), READY + 3, happen=lambda now: setattr(arm, "held", now < 3))
    assert (has_arrived(record), keeps_speed(record), np.abs(record.angles - POSE).max() < 0.25) == (True, True, True)


def test_brakes_that_never_open_are_named(program):
    arm = TwoLink(POSE)
    arm.held = True
    record = drive(program, arm, parameters(), 43)
    assert "Check the brakes" in record.log
    assert (seconds_at_full_torque(record), (np.abs(record.commands[-1]) < 0.01 * EFFORTS).all()) == (0, True)


@pytest.mark.parametrize("fault", ["shoulder", "elbow", "crossed"])
def test_wrong_wiring_stops_it(program, fault):
    signs, order = [-1 if name == fault else 1 for name in NAMES], -1 if fault == "crossed" else 1
    hooks = {"sense": lambda _, y: np.multiply(signs, y), "wire": lambda torques: torques[::order]}
    record = drive(program, TwoLink(), parameters(), READY + 2, MOVE, **hooks)
    assert ("reversed encoder" in record.log, "engaged" in record.states) == (True, False)
    assert (is_inside(record), seconds_at_full_torque(record) < 0.5) == (True, True)


@pytest.mark.parametrize("until", [READY + 1.2, READY + 6])
def test_it_leans_on_an_obstacle_and_goes_on_when_that_gives_way(program, until):
    arm = TwoLink()
    record = drive(
        program, arm, parameters(), READY + 9, MOVE, lambda now: setattr(arm, "wall", 0.5 if now < until else np.inf)
    )
    assert (np.abs(record.commands[(record.time > READY + 3) & (record.time < until)]) < 0.35 * EFFORTS).all()
    assert np.abs(record.angles[:, 1][record.time > READY]).max() < 0.1
    assert (keeps_speed(record), has_arrived(record), record.angles[:, 0].max() < 1.21) == (True, True, True)


@pytest.mark.parametrize("knock", [0.5, 1.0])
def test_a_slew_limit_does_not_make_it_swing_after_a_knock(program, knock):
    arm, knocks = TwoLink(POSE), [READY + 1]

    def happen(now):
        if knocks and now >= knocks[0]:
            arm.speeds[0] += knock
            knocks.clear()

    slews = {
        f"joint.{name}.command.slew_rate": float(effort / 0.1) for name, effort in zip(NAMES, EFFORTS, strict=True)
    }
    record = drive(program, arm, parameters(**slews), READY + 4, happen=happen)
    assert (has_arrived(record), keeps_speed(record), "rang" in record.log) == (True, True, False)
    assert np.abs(record.angles - POSE)[record.time > READY + 2].max() < 0.002


@pytest.mark.parametrize("slew", [40.0, 200.0])
def test_a_step_behind_a_slew_limit_arrives_later_and_within_the_limits(program, slew):
    given = parameters(**{"command.slew_rate": slew})
    record = drive(program, TwoLink(), given, READY + 4, step(READY, [0, 0], [1.95, 1]))
    assert (is_inside(record), keeps_speed(record), has_arrived(record)) == (True, True, True)


def test_a_ramp_behind_a_slew_limit_stops_before_the_bound(program):
    def goal(now):
        return np.clip(1.8 * (now - READY), 0, [1.95, 2.45])

    record = drive(program, TwoLink(), parameters(**{"command.slew_rate": 100.0}), READY + 4, goal)
    assert (is_inside(record), keeps_speed(record), has_arrived(record)) == (True, True, True)


def test_a_hand_that_overpowers_one_joint_leaves_the_other_in_place(program):
    arm, clock = TwoLink(), [0.0]

    def wire(torques):
        clock[0] += arm.period
        since = clock[0] - READY
        hand = np.clip(500 * (0.5 * min(since, 1) - arm.angles[0]) - 40 * arm.speeds[0], -60, 60)
        return torques + np.array([hand * (0 < since < 2), 0])

    record = drive(program, arm, parameters(2), READY + 4, wire=wire)
    shoulder, elbow = np.abs(record.angles[record.time > READY]).max(axis=0)
    assert (shoulder > 0.4, elbow < 0.15, has_arrived(record), keeps_speed(record)) == (True,) * 4


@pytest.mark.parametrize("when", [3, READY + 0.5])
@pytest.mark.parametrize(("reading", "seconds"), [(np.nan, 0.15), (np.nan, 0.05), (1.9, 0.004)])
def test_samples_may_be_missing_or_wild(program, when, reading, seconds):
    def sense(now, readings):
        return [reading] * 2 if when <= now < when + seconds else readings

    given = parameters(**{"command.safe": "hold"})
    record = drive(program, TwoLink(POSE), given, READY + 5, step(READY, POSE, GOAL), sense=sense)
    assert (is_inside(record), keeps_speed(record), has_arrived(record)) == (True, True, True)


def frozen(joints, start, seconds=np.inf):
    """A sensor whose readings of these joints stand still for a while."""
    last = np.zeros(2)

    def sense(now, readings):
        last[:] = np.where(np.logical_and(joints, start <= now < start + seconds), last, readings)
        return last

    return sense


def test_stale_readings_in_a_move_are_bridged(program):
    sense = frozen([1, 1], READY + 0.4, 0.05)
    record = drive(program, TwoLink(POSE), parameters(), READY + 3, step(READY, POSE, GOAL), sense=sense)
    assert (keeps_speed(record), has_arrived(record), seconds_at_full_torque(record)) == (True, True, 0)


def test_an_encoder_that_freezes_in_the_sway_stops_it(program):
    record = drive(program, TwoLink(), parameters(), 8, sense=frozen([0, 1], 4))
    assert "joint elbow: the reading stays the same" in record.log
    assert (is_inside(record), keeps_speed(record)) == (True, True)


def test_frozen_encoders_get_no_lasting_full_torque(program):
    record = drive(program, TwoLink(POSE), parameters(), 40, sense=frozen([1, 1], READY + 1))
    assert seconds_at_full_torque(record) < 2.5


@pytest.mark.parametrize("joints", [[1, 0], [0, 1], [1, 1]])
def test_a_step_on_frozen_encoders_trips_before_the_arm_has_gained_much_speed(program, joints):
    order, sense = step(READY + 1, POSE, GOAL), frozen(joints, READY + 0.5)
    record = drive(program, TwoLink(POSE), parameters(), READY + 2, order, sense=sense)
    driven = (record.states == "engaged").all(axis=1)
    assert ("the reading stays the same" in record.log, np.abs(record.speeds[driven]).max() < 1.25 * SPEED) == (
        True,
        True,
    )


def test_a_load_at_the_start_is_not_taken_for_wrong_wiring(program):
    arm = TwoLink([1.0, -0.3])
    arm.payload = 2.5
    assert has_arrived(drive(program, arm, parameters(), READY + 3))


def test_a_speed_limit_that_stands_for_none_does_no_harm(program):
    given = parameters(urdf=WEIGHED.replace(f'velocity="{SPEED}"', 'velocity="100"'))
    record = drive(program, TwoLink(POSE), given, READY + 6, step(READY + 2, POSE, GOAL))
    assert (is_inside(record), has_arrived(record)) == (True, True)


@pytest.mark.parametrize("repeats", [False, True])
def test_a_slow_sensor_is_measured(program, repeats):
    arm, heard = TwoLink(POSE), {}
    arm.period = 0.005

    def sense(now, readings):
        number = int(80 * now + 1e-9)
        return [np.nan] * 2 if number in heard and not repeats else heard.setdefault(number, readings)

    record = drive(program, arm, parameters(rate_hz=200), READY + 8, step(READY + 4, POSE, GOAL), sense=sense)
    assert "slower than rate_hz, at about 80 Hz" in record.log
    assert (is_inside(record), has_arrived(record)) == (True, True)


@pytest.mark.parametrize(("ticks", "counts"), [(5, 2**17), (0, 2**12)])
def test_it_bears_a_late_drive_or_a_coarse_encoder(program, ticks, counts):
    arm, line = TwoLink(POSE), [np.zeros(2)] * ticks
    arm.count = 2 * np.pi / counts
    record = drive(program, arm, parameters(), READY + 6, to_and_fro, wire=lambda u: line.append(u) or line.pop(0))
    assert (has_arrived(record), keeps_speed(record), seconds_at_full_torque(record)) == (True, True, 0)


def test_after_a_trip_the_arm_is_held(program):
    def sense(now, readings):
        return [readings[0], readings[1] if now < READY else np.nan]

    record = drive(program, TwoLink(POSE), parameters(**{"command.safe": "hold"}), READY + 3, sense=sense)
    # The elbow has only the torque for its weight, and so drifts a little.
    assert ((record.states[-1] == "fallback").all(), *(np.abs(record.angles[-1] - POSE) < [0.005, 0.15])) == (True,) * 3


def test_a_joint_may_be_left_to_another_controller(program):
    arm = TwoLink(POSE)

    def wire(torques):
        return [torques[0], np.clip(arm.weight()[1] + 200 * (POSE[1] - arm.angles[1]) - 10 * arm.speeds[1], -15, 15)]

    given = parameters(**{"joint.elbow.mode": "observe"})
    record = drive(program, arm, given, READY + 3, step(READY, POSE, [GOAL[0], POSE[1]]), wire=wire)
    assert (list(record.states[-1]), record.angles[-1, 0]) == (["engaged", "observing"], pytest.approx(-1.2, abs=1e-3))


def check(cli, folder, urdf=WEIGHED, status=0, **changes):
    given = parameters() | {"robot_description": urdf} | changes
    (folder / "arm.yaml").write_text(json.dumps({"/**/armax_lqg": {"ros__parameters": given}}))
    return cli("check", folder / "arm.yaml", status=status)


def test_check_says_what_a_survey_will_do(cli, tmp_path):
    done = check(cli, tmp_path)
    shoulder = done.stdout.split("joint elbow")[0]
    assert all(words in shoulder for words in ("±0.100 of", "0.300 a second", "up to ±4.00 more"))
    assert not done.stderr


@pytest.mark.parametrize(
    ("old", "new", "changes", "words"),
    [
        ('<mass value="1"/>', "", {}, "link lower has no mass"),
        ('value="2"', 'value="-2"', {}, "link upper: its mass is negative"),
        ('value="2"', 'value="${m}"', {}, "link upper: value="),
        ('value="2"/>', 'value="2"/><inertia ixx="1" iyy="0.1" izz="0.1"/>', {}, "link upper: no body has"),
        ('"upper"/><axis xyz="0 1 0"', '"upper"/><axis xyz="0 0 0"', {}, "joint shoulder: its axis is zero"),
        ('<parent link="base"/>', '<parent link="lower"/>', {}, "a loop of links"),
        ("", "", {"joints": ["elbow"]}, "joint.shoulder.mode: observe"),
        ("", "", {"joints": ["shoulder"]}, "joint.elbow.mode: observe"),
        ("", "", {"joint.elbow.baseline.kp": 5.0}, "joint elbow: it has a baseline law"),
    ],
)
def test_masses_that_cannot_be_used_are_explained_and_the_plain_path_is_taken(cli, tmp_path, old, new, changes, words):
    done = check(cli, tmp_path, WEIGHED.replace(old, new), **changes)
    assert ("the URDF's masses are not used" in done.stderr, words in done.stderr) == (True, True)
    assert "pushes:    from ±" in done.stdout
    refusal = check(cli, tmp_path, WEIGHED.replace(old, new), status=2, **changes, **{"command.safe": "hold"})
    assert words in refusal.stderr
