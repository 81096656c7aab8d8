//! Plants that change, and loops that ring.

use super::*;
use armax_lqg::workshop::job::Log;

#[test]
fn a_new_gain_or_delay_is_learned_within_five_steps() {
    let mut ratios = Vec::new();
    for before in ["base", "wheel", "direct-drive joint", "position servo"].map(named) {
        for (gain, delay) in [(3.0, 1.0), (1.0 / 3.0, 1.0), (1.0, 2.0)] {
            let mut runs = [1, 2, 3].map(|seed| {
                let mut shift = taught(&before, |settings| settings.excitation.seed = seed);
                shift.step_about(4);
                shift.plant.machine = before.changed(gain, delay);
                shift.step_about(5);
                against_pid(&mut shift)
            });
            runs.sort_by(f64::total_cmp);
            ratios.push(runs);
        }
    }
    assert!(ratios.iter().all(|&[_, median, worst]| median < 1.2 && worst < 1.5), "{ratios:?}");
}

#[test]
fn a_million_ticks_at_rest_change_nothing() {
    for machine in ["base", "geared joint", "inverted pendulum"].map(named) {
        let mut shift = taught(&machine, |_| {});
        shift.step_about(4);
        let before = shift.step_about(2).cost(&machine);
        for _ in 0..100 {
            shift.ticks.clear();
            assert!(
                shift.hold(0.0, 10_000).stays_within((-0.2 * machine.step, 0.2 * machine.step)),
                "{}",
                machine.name
            );
        }
        let after = shift.step_about(2).cost(&machine);
        assert!(shift.is_well() && after < 1.1 * before, "{}: {before}, then {after}", machine.name);
    }
}

/// How often the command has crossed from near one limit to near the other.
fn crossings(log: &Log, limit: f64) -> usize {
    let sides: Vec<bool> = log.0.iter().filter(|row| row[2].abs() > 0.95 * limit).map(|row| row[2] > 0.0).collect();
    sides.windows(2).filter(|pair| pair[0] != pair[1]).count()
}

#[test]
fn no_swing_from_limit_to_limit_lasts_while_engaged() {
    for tuning in [Tuning::Manual, Tuning::Auto] {
        for before in catalogue::all().into_iter().filter(|machine| machine.limits.0 < 0.0) {
            for (gain, delay, frozen) in [(1.0, 1.0, false), (2.0, 4.0, false), (2.0, 4.0, true)] {
                let mut shift = Shift::new(&before, tuning, 0);
                shift.run(&lesson(&before));
                shift.pipeline.freeze(frozen);
                shift.plant.machine = before.changed(gain, delay);
                shift.step_about(2);
                shift.hold(0.0, 5 * before.dwell);
                let swings = crossings(&shift.hold(0.0, 5 * before.dwell), before.limits.1);
                let engaged = shift.pipeline.status().state == State::Engaged;
                assert!(swings < 6 || !engaged, "{}, {tuning:?}, {gain}, frozen {frozen}: {swings}", before.name);
            }
        }
    }
}
