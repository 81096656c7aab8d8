//! Stops a move in which y falls more than `watchdog.max_error` behind the reference. A step cannot be followed, so it
//! is excused for as long as y gains on it.

use super::Pipeline;

/// y gains while it comes this share of `max_error` nearer in each allowance of time.
const GAIN: f64 = 0.25;

#[derive(Clone, Copy, Debug, Default)]
pub struct Following {
    /// The last reference as it was given, and whether a move is under way.
    given: Option<f64>,
    moving: bool,
    /// After a step: the distance at which y last gained, and the ticks since.
    step: Option<(f64, u32)>,
    /// Where y is held since a move was stopped, and whether it was this joint that fell behind.
    pub stop: Option<f64>,
    pub is_behind: bool,
    /// At this tick: where y would stop, and whether the reference has made a step, or lies far from y.
    here: f64,
    stepped: bool,
    is_far: bool,
}

impl Following {
    /// Takes y_k and the reference, as it was given and as it is followed. `back` is the way to give if y is blocked.
    pub fn watch(&mut self, most: f64, output: f64, [given, followed]: [f64; 2], (back, allowance): (f64, u32)) {
        let change = (given - self.given.replace(given).unwrap_or(output)).abs();
        let (error, distance) = (followed - output, (given - output).abs());
        (self.here, self.stepped, self.is_far) = (output, change > most / 2.0, distance > most);
        self.moving = change > 0.0 || (self.moving && distance > most / 2.0);
        self.step = match self.step {
            _ if self.stepped => Some((distance, 0)),
            Some((least, _)) if self.is_far && distance < least - GAIN * most => Some((distance, 0)),
            Some((least, ticks)) if self.is_far && ticks < allowance => Some((least, ticks + 1)),
            _ => None,
        };
        if self.stop.is_none() && self.moving && self.step.is_none() && error.abs() > most {
            (self.is_behind, self.here) = (true, output - back.min(most).copysign(error));
        }
    }

    /// Stops all the joints if one has fallen behind. They go on at a new step, or once every reference is near.
    pub fn coordinate(joints: &mut [Pipeline]) {
        let any = |is: fn(&Self) -> bool| joints.iter().any(|joint| is(&joint.following));
        if !any(|own| own.is_behind) {
            return joints.iter_mut().for_each(|joint| joint.following.stop = None);
        }
        let goes_on = any(|own| own.stop.is_some()) && (any(|own| own.stepped) || !any(|own| own.is_far));
        for Pipeline { following: own, pacer, .. } in joints.iter_mut().filter(|joint| joint.following.given.is_some())
        {
            if goes_on || own.stop.is_none() {
                (own.stop, own.is_behind) = ((!goes_on).then_some(own.here), own.is_behind && !goes_on);
                own.step = own.given.map(|given| ((given - own.here).abs(), 0));
                pacer.restart();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first of 300 ticks at which y has fallen behind.
    fn behind(output: impl Fn(f64) -> f64, reference: impl Fn(f64) -> f64) -> Option<u32> {
        let mut following = Following::default();
        (0..300).find(|&k| {
            following.watch(0.1, output(k.into()), [reference(k.into()); 2], (0.01, 20));
            following.is_behind
        })
    }

    #[test]
    fn a_path_is_stopped_at_once_a_step_when_y_stalls_and_a_rest_never() {
        assert_eq!(behind(|k| 0.006 * k, |k| 0.009 * k), Some(34));
        assert_eq!(behind(|k| (0.005 * k).min(1.0), |_| 1.0), None);
        assert!(matches!(behind(|k| (0.005 * k).min(0.5), |_| 1.0), Some(115..=121)));
        assert_eq!(behind(|k| 0.005 * k, |_| 0.0), None);
    }
}
