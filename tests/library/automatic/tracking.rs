//! Smooth references, large steps and measured disturbances.

use super::*;
use armax_lqg::workshop::job::Log;
use std::f64::consts::TAU;

#[test]
fn a_smooth_reference_is_followed_without_lag() {
    for machine in ["base", "heading", "wheel", "direct-drive joint", "flexible joint", "position servo"].map(named) {
        let (mut shift, period) = (taught(&machine, |_| {}), 3 * machine.dwell);
        let phase = |k: usize| TAU * k as f64 / period as f64;
        let log = shift.run(&(0..4 * period).map(|k| (machine.step * (1.0 - phase(k).cos()), 0.0)).collect::<Vec<_>>());
        // The part of the error that is in step with the reference's slope, in ticks.
        let rows = log.0.iter().enumerate().skip(2 * period);
        let in_step: f64 = rows.map(|(k, [y, reference, _])| (reference - y) * phase(k).sin()).sum();
        let lag = in_step / machine.step / TAU;
        assert!(shift.is_well() && lag.abs() < 1.0, "{}: {lag}", machine.name);
    }
}

#[test]
fn a_step_that_saturates_does_not_overshoot() {
    for machine in
        ["heading", "wheel", "direct-drive joint", "geared joint", "arm that starts to fall", "drone"].map(named)
    {
        let (mut shift, far) = (taught(&machine, |_| {}), 0.7 * machine.bounds.1);
        for (from, to) in [(0.0, far), (far, -far)] {
            shift.ticks.clear();
            let log = shift.hold(to, 4 * machine.dwell);
            let overshoot = log.0.iter().map(|[y, ..]| (y - to) / (to - from)).fold(f64::MIN, f64::max);
            assert!(overshoot.abs() < 0.05, "{}: {overshoot}", machine.name);
        }
        assert!(shift.is_well() && shift.ticks.iter().any(|tick| tick.saturated), "{}", machine.name);
    }
}

#[test]
fn a_measured_disturbance_is_fed_forward() {
    let machine = Machine { friction: 0.0, delay: 0.0, ..named("wheel") };
    let gust = |k: usize| 0.5 * ((k as f64 / 9.0).sin() + (k as f64 / 23.0).sin()) * (k as f64 / 600.0).min(1.0);
    let [blind, told] = [1, 2].map(|inputs| {
        let (mut shift, mut k) = (adjusted(&machine, |s| s.orders = s.orders.with_inputs(inputs).unwrap()), 0);
        let log = Log::of(&mut shift.plant, &(1..4000).map(|k| (0.0, gust(k))).collect::<Vec<_>>(), |y, reference| {
            let tick = shift.pipeline.tick(y, &[f64::NAN, gust(k)], reference);
            shift.pipeline.plan();
            k += 1;
            tick.command
        });
        log.0[3000..].iter().map(|[y, ..]| y.abs()).sum::<f64>()
    });
    assert!(told < blind / 2.0, "{told} {blind}");
}
