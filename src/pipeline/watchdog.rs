//! Notices a loop that oscillates or saturates without end. It judges half of the patience at a time,
//! and trips when two such windows in a row show the same fault.

use super::{Reason, Settings, Tick, monitor::Nominal, supervisor::Regime, swing::Swing};

/// Saturation: the command sits at one limit for this share of a window...
const PINNED_SHARE: f64 = 0.95;
/// ...and the mean error keeps this share of its size from one window to the next.
const NO_PROGRESS: f64 = 0.99;
/// Oscillation: the command's standard deviation passes this share of half its range, or the slew limit
/// acts for this share of the window; y turns round at least `SWINGS` times;
const VIOLENT_SHARE: f64 = 0.3;
const SWINGS: u32 = 4;
/// and y's changes have this many times the variance of the reference's, and of what noise and dither explain.
const EXCESS: f64 = 4.0;
/// A baseline law has no model to explain anything, so it must instead be cut by a limit for this share of the window.
const RAILED_SHARE: f64 = 0.4;
/// Without a warm-up to compare with, noise is taken to explain this many times its own variance.
const NOISE_GAIN: f64 = 10.0;
/// A sound law may push y outwards for this many samples beyond twice the delay, as it brakes a return that it foresees.
const BRAKING: usize = 8;

/// The mean and variance of a signal, taken about its first value.
#[derive(Clone, Copy, Debug, Default)]
struct Moments {
    count: f64,
    origin: f64,
    sum: f64,
    squares: f64,
}

impl Moments {
    fn add(&mut self, value: f64) {
        if self.count == 0.0 {
            self.origin = value;
        }
        self.count += 1.0;
        self.sum += value - self.origin;
        self.squares += (value - self.origin).powi(2);
    }

    fn mean(&self) -> f64 {
        self.origin + self.sum / self.count
    }

    fn variance(&self) -> f64 {
        self.squares / self.count - (self.sum / self.count).powi(2)
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Window {
    error: Moments,
    command: Moments,
    output_change: Moments,
    reference_change: Moments,
    /// Ticks at the upper limit less ticks at the lower, and ticks cut by the slew limit.
    pinned: f64,
    /// Ticks at either limit.
    railed: f64,
    slewing: f64,
    swings: u32,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Watchdog {
    window: Window,
    swing: Swing,
    /// The last window's fault, with its mean error and the variance of y's changes.
    earlier: Option<(Reason, f64, f64)>,
    /// The latest y and reference, and whether y was rising.
    latest: Option<(f64, f64)>,
    rising: bool,
    /// The changes of y during warm-up, and the variance of changes that counts as healthy.
    warm_up: Moments,
    healthy_variance: Option<f64>,
    /// While y is out of bounds and the command's limit pushes it outwards: how far out it was at first and last, and the ticks.
    outward: Option<(f64, f64, usize)>,
}

impl Watchdog {
    /// Starts watching LQG.
    pub fn arm(&mut self, noise_variance: f64) {
        self.healthy_variance = Some((NOISE_GAIN * noise_variance).max(self.warm_up.variance()));
        (self.window, self.earlier, self.latest) = (Window::default(), None, None);
    }

    /// `cut` is what the limits took off the wanted command. A planned law comes with the ticks that a move may take,
    /// its `pace`, and is watched for oscillation by its own trial.
    #[inline]
    pub fn watch(
        &mut self,
        settings: &Settings,
        law: Regime,
        tick: &Tick,
        cut: f64,
        pace: Option<u32>,
    ) -> Option<Reason> {
        let Tick { output, reference, command, .. } = *tick;
        let before = self.latest.replace((output, reference))?;
        let (low, high) = settings.command.min.zip(settings.command.max)?;
        // A planner is given time to soften its law first.
        let grace = if pace.is_some() { 2.0 } else { 1.0 };
        if law == Regime::Lqg
            && self.swing.lasts((command - low) / (high - low), [output, reference], settings.watchdog.patience, grace)
        {
            return Some(Reason::Oscillating);
        }
        let (window, rising) = (&mut self.window, output > before.0);
        if law == Regime::Probing {
            self.warm_up.add(output - before.0);
        }
        window.error.add(output - reference);
        window.command.add(command);
        window.output_change.add(output - before.0);
        window.reference_change.add(reference - before.1);
        if cut != 0.0 {
            if Some(command) == settings.command.min || Some(command) == settings.command.max {
                // A heater that is simply off sits at a limit too, and is where a trip would put it.
                window.pinned += if command == settings.command.safe { 0.0 } else { cut.signum() };
                window.railed += 1.0;
            } else {
                window.slewing += 1.0;
            }
        }
        window.swings += u32::from(std::mem::replace(&mut self.rising, rising) != rising);
        if window.error.count < f64::from(settings.watchdog.patience.max(pace.unwrap_or(0)) / 2) {
            return None;
        }
        self.judge(settings).filter(|&fault| pace.is_none() || fault != Reason::Oscillating)
    }

    /// Whether y, out of bounds, has gone further out under a command that is at its limit to send it there.
    /// A law for several joints does that if it is wrong about how they are coupled. Unless the model `is_proven`, its
    /// sign may be wrong too, so either limit is blamed if y has not slowed.
    pub fn drives_out(&mut self, settings: &Settings, tick: &Tick, nominal: Nominal, is_proven: bool) -> bool {
        let ((min, max), Nominal { model, stride, .. }) = (settings.bounds(), nominal);
        let beyond = (min - tick.output).max(tick.output - max);
        let raises = (tick.output > max) == (model.b_sum(0) > 0.0);
        let is_at = |upper: bool| Some(tick.command) == if upper { settings.command.max } else { settings.command.min };
        let pushes =
            beyond > 0.0 && (is_at(raises) || (!is_proven && is_at(!raises))) && tick.command != settings.command.safe;
        let (first, last, ticks) = self.outward.unwrap_or((beyond, beyond, 0));
        self.outward = pushes.then_some((first, beyond, ticks + 1));
        let has_slowed = (beyond - last) * (ticks as f64) < beyond - first;
        let answered = (2 * model.orders.delay + BRAKING) * stride as usize;
        pushes && ticks > answered && beyond > first && (is_at(raises) || !has_slowed)
    }

    fn judge(&mut self, settings: &Settings) -> Option<Reason> {
        let window = std::mem::take(&mut self.window);
        let (ticks, size, variance) = (window.error.count, window.error.mean().abs(), window.output_change.variance());
        let violent = window.command.variance().sqrt() > VIOLENT_SHARE * settings.half_range()?
            || window.slewing > VIOLENT_SHARE * ticks;
        let unexplained =
            self.healthy_variance.map_or(window.railed > RAILED_SHARE * ticks, |healthy| variance > EXCESS * healthy)
                && variance > EXCESS * window.reference_change.variance();
        let fault = if window.pinned.abs() >= PINNED_SHARE * ticks {
            Some(Reason::Saturated)
        } else {
            (violent && unexplained && window.swings >= SWINGS).then_some(Reason::Oscillating)
        };
        let earlier = std::mem::replace(&mut self.earlier, fault.map(|fault| (fault, size, variance)));
        let (earlier_fault, earlier_size, earlier_variance) = earlier?;
        fault.filter(|&fault| {
            let lasting = if fault == Reason::Saturated {
                size >= NO_PROGRESS * earlier_size
            } else {
                variance >= earlier_variance / 2.0
            };
            fault == earlier_fault && lasting
        })
    }
}
