//! The watch on one law: what raises a suspicion, and what settles it.

mod drive;
mod sensor;

use super::{Evidence, Habits, Nominal, balance::Balance, challenge::Challenge, reckoning::Reckoning};
use crate::auto::{Averager, SERVO_SCALE, SpikeGate};
use crate::model::{Flaws, Model, Sliding};
use crate::pipeline::{Reason, Settings, Tuning};

/// A move is unmistakable at this share of the span of the bounds, this many counts, and this many times the noise.
const PLAIN_SPAN: f64 = 0.01;
const PLAIN_COUNTS: f64 = 4.0;
const PLAIN_NOISE: f64 = 10.0;
/// A challenge may add this share of the speed limit.
const CHALLENGE_SPEED: f64 = 0.4;
const SHORTEST_LEG: usize = 3;
/// The command is pinned within this share of the range from a limit, and pushes beyond it from the load.
const PINNED: f64 = 0.1;
/// An impulse is undone once this share of it is left.
const UNDONE: f64 = 0.01;
/// An error below this share of a count is none.
const EXACT: f64 = 0.01;
/// The most slack that is guessed, as a share of the range, and the slack for each unit of friction.
const MOST_SLACK: f64 = 0.3;
const FRICTION_SLACK: f64 = 2.2;

pub fn longest_leg(settings: &Settings) -> u32 {
    settings.watchdog.patience / 8
}

/// The share of the command's range that a challenge may use.
fn scale(settings: &Settings) -> f64 {
    if settings.command.is_position { SERVO_SCALE } else { 1.0 }
}

/// The change of the command that spans the actuator's force. A servo has all of that a little way from where it is sent.
pub fn force_range(settings: &Settings) -> f64 {
    2.0 * settings.half_range().unwrap_or(0.0) * if is_servo(settings) { SERVO_SCALE } else { 1.0 }
}

fn is_servo(settings: &Settings) -> bool {
    settings.command.is_position && settings.tuning == Tuning::Auto
}

/// y's acceleration for a unit of the command, by samples: b(1) over the mass, or what a step shows once b has long
/// acted in full, if that is more. Slow poles and zeros that cancel leave the first to chance.
pub fn acceleration_of(model: &Model) -> f64 {
    let (mut step, [.., mass], samples) = (Reckoning::new(), model.a_moments(), 6 * model.orders.nb);
    let moved = (1..model.orders.delay + samples).fold(0.0, |_, _| step.advance(model, 1.0, 0.0).abs());
    let shown = 2.0 * moved / (samples * samples) as f64;
    Some(shown.max((model.b_sum(0) / mass).abs())).filter(|&most| most > 0.0).unwrap_or(f64::INFINITY)
}

#[derive(Clone, Copy, Debug)]
enum Inquiry {
    None,
    /// A pinned command has been answered, and is not asked about again until it leaves its limit.
    Overloaded,
    /// With the sign of the push that y has not shown.
    Drive(Challenge, f64),
    /// `withstood` is the force that the reading had stood still under, unless its noise had simply stopped.
    Sensor {
        challenge: Challenge,
        reading: f64,
        withstood: Option<f64>,
    },
}

#[derive(Clone, Debug)]
pub struct Watch {
    pub model: Model,
    flaws: Flaws,
    leeway: f64,
    averager: Averager,
    gate: SpikeGate,
    actuator: f64,
    balance: Balance,
    reckoning: Reckoning,
    /// While a doubted sensor's impulse is being undone: what it was at first, and the samples left for that.
    undoing: Option<(f64, usize)>,
    /// Samples for which the reading has been repeated, for which the command has been winding up, and since the
    /// model was taken.
    still: usize,
    winding: usize,
    age: usize,
    /// Readings in a row that lie far from a doubted one.
    jumps: u32,
    /// The least move that is unmistakable, and the samples in which half the range makes it.
    pub plain: f64,
    leg: usize,
    /// The acceleration that half the range gives y, in units a second squared.
    pub acceleration: f64,
    /// The load when y last answered.
    load: f64,
    /// The last reference, and how far y has moved towards it or along with it.
    reference: f64,
    progress: f64,
    /// That progress when y last followed its command.
    followed: f64,
    inquiry: Inquiry,
    /// The sign of a push that y has lately not shown, and the samples for which it may yet break free under that.
    wound_up: (f64, usize),
}

impl Watch {
    pub fn new(Nominal { model, flaws, stride, leeway }: Nominal, habits: &Habits) -> Self {
        let command = habits.mean_command.unwrap_or_default();
        Self {
            model: model.clone(),
            flaws,
            leeway,
            averager: Averager::new(stride),
            gate: SpikeGate::default(),
            actuator: command,
            balance: Balance::at_rest(model, habits.repeats.latest, flaws.past_dead_zone(command) + habits.side_push),
            reckoning: Reckoning::new(),
            undoing: None,
            still: 0,
            winding: 0,
            age: 0,
            jumps: 0,
            plain: 0.0,
            leg: 0,
            acceleration: f64::INFINITY,
            load: 0.0,
            reference: f64::NAN,
            progress: 0.0,
            followed: 0.0,
            inquiry: Inquiry::None,
            wound_up: (0.0, 0),
        }
    }

    pub fn take(&mut self, settings: &Settings, Nominal { model, flaws, leeway, .. }: Nominal, habits: &Habits) {
        self.leeway = leeway;
        self.balance.exchange(&self.model, model);
        (self.model, self.flaws, self.age, self.load) = (model.clone(), flaws, 0, self.balance.load);
        let period = settings.tune.sample_time * f64::from(self.averager.stride);
        self.acceleration =
            settings.half_range().map_or(f64::INFINITY, |most| most * acceleration_of(model) / period.powi(2));
        let longest = longest_leg(settings) as usize;
        self.plain = (PLAIN_SPAN * self.span(settings, habits, longest))
            .max(PLAIN_COUNTS * habits.repeats.quantum())
            .max(PLAIN_NOISE * model.noise_variance.sqrt());
        let moved = self.trial(settings, longest).position(|moved| moved > self.plain);
        self.leg = moved
            .map_or(longest, |samples| (samples + 2).saturating_sub(model.orders.delay))
            .min(longest)
            .max(SHORTEST_LEG);
    }

    /// The span of the bounds, or else what y has covered. Under automatic tuning that is no less than a push of
    /// `longest` samples would cover, since at a start from a stored model y has covered nothing.
    fn span(&self, settings: &Settings, habits: &Habits, longest: usize) -> f64 {
        let covered = habits.seen.map_or(0.0, |(low, high)| high - low);
        match (settings.watchdog.min.zip(settings.watchdog.max), settings.tuning) {
            (Some((low, high)), _) => high - low,
            (None, Tuning::Auto) => self.trial(settings, longest).take(longest).fold(covered, f64::max),
            (None, Tuning::Manual) => covered,
        }
    }

    /// How far the model's y has moved at each sample, under half the range for `leg` samples and then the reverse.
    fn trial(&self, settings: &Settings, leg: usize) -> impl Iterator<Item = f64> {
        let (most, mut force, mut trial) =
            (scale(settings) * settings.half_range().unwrap_or(0.0), 0.0, Reckoning::new());
        let given = settings.command.max_step.map(|step| step * f64::from(self.averager.stride));
        let step = given.into_iter().chain(self.flaws.rate_limit).fold(2.0 * most, f64::min);
        (0..self.model.orders.delay + 3 * leg).map(move |sample| {
            force = ([most, -most, 0.0][(sample / leg).min(2)]).clamp(force - step, force + step);
            trial.advance(&self.model, force, 0.0).abs()
        })
    }

    /// A challenge under which the model's y keeps to a share of its speed limit.
    fn challenge(&self, settings: &Settings, centre: f64, leg: usize, tried: f64) -> Challenge {
        let period = settings.tune.sample_time * f64::from(self.averager.stride);
        let (fastest, _) =
            self.trial(settings, leg).fold((0.0, 0.0), |(most, last), y| ((y - last).abs().max(most), y));
        let limit = settings.watchdog.max_speed.filter(|_| settings.tuning == Tuning::Auto);
        let haste = limit.map_or(0.0, |speed| fastest / (CHALLENGE_SPEED * speed * period));
        // The largest pulse takes half the range.
        Challenge::growing(centre, scale(settings).min(2.0 * self.leeway), (leg, haste), self.model.orders.delay, tried)
    }

    /// Samples in which any answer would have shown.
    #[inline]
    fn wait(&self) -> usize {
        2 * self.model.orders.delay + 4 * self.leg
    }

    #[inline]
    pub fn is_suspicious(&self) -> bool {
        match self.inquiry {
            Inquiry::None => self.winding > self.wait(),
            Inquiry::Overloaded => false,
            Inquiry::Drive(..) | Inquiry::Sensor { .. } => true,
        }
    }

    #[inline]
    pub fn is_content(&self, habits: &Habits, reference: f64) -> bool {
        let (repeats, counts) = (&habits.repeats, if self.slack(habits) > 0.0 { 0.5 } else { EXACT });
        let rested = repeats.run as usize > self.wait() * self.averager.stride as usize;
        rested && (repeats.latest - reference).abs() <= counts * repeats.quantum()
    }

    #[inline]
    pub fn hear(
        &mut self,
        settings: &Settings,
        habits: &mut Habits,
        (output, reference): (f64, f64),
        command: f64,
    ) -> Evidence {
        let limits = settings.command.min.zip(settings.command.max).unwrap_or_default();
        let verdict = self.settle_sensor(settings, habits, output, limits);
        if verdict == Evidence::Jumped {
            return verdict;
        }
        self.actuator = self.flaws.slewed(command, self.actuator);
        let Some((mean, [force, ..])) =
            self.averager.add(output, &[self.flaws.past_dead_zone(self.actuator) + habits.side_push])
        else {
            return verdict;
        };
        self.follow_sensor(settings, habits, force, self.is_content(habits, reference));

        let expected = self.balance.expected(&self.model, force);
        let suspect = self.gate.judge(mean, expected, Some(self.plain / PLAIN_SPAN)).0.suspect;
        let mean = if mean.is_nan() || suspect { expected } else { mean };
        habits.see(mean);
        let (before, plain) = (self.balance.outputs.ago(0), self.plain);
        let (error, change) = (reference - before, reference - std::mem::replace(&mut self.reference, reference));
        let way = if error.abs() > plain / 2.0 { error } else { change };
        if way.abs() > 0.0 {
            self.progress += (mean - before) * way.signum();
            habits.wired |= self.progress > plain;
        }
        self.balance.add(&self.model, mean, force, SHORTEST_LEG as f64 / self.leg as f64);
        self.age += 1;
        if !matches!(self.inquiry, Inquiry::Drive(..)) {
            self.wound_up.1 = self.wound_up.1.saturating_sub(1);
        }

        let sides = self.balance.sides();
        match &mut self.inquiry {
            Inquiry::Sensor { .. } if self.undoing.is_some() => {
                let is_owed = |&(first, left): &(f64, usize)| left > 0 && self.reckoning.impulse / first > UNDONE;
                self.undoing = self.undoing.filter(is_owed).map(|(first, left)| (first, left - 1));
                Evidence::Nothing
            }
            Inquiry::Sensor { challenge, .. } => {
                if challenge.advance(sides) {
                    Evidence::Nothing
                } else {
                    Evidence::Fault(Reason::SensorFrozen)
                }
            }
            Inquiry::Drive(challenge, _) => {
                let found = (!challenge.advance(sides)).then_some(challenge.agreement);
                found.map_or(Evidence::Nothing, |found| self.settle_drive(settings, found))
            }
            Inquiry::None if verdict == Evidence::Resists => verdict,
            Inquiry::None | Inquiry::Overloaded => {
                self.follow_drive(settings, habits, limits, (mean - reference).abs())
            }
        }
    }

    /// The command before limits, while an inquiry lasts or y breaks free.
    #[inline]
    pub fn command(&self, settings: &Settings, habits: &Habits, wanted: f64) -> Option<f64> {
        let (low, high) = settings.command.min.zip(settings.command.max)?;
        if self.breaks_free(settings) {
            let (push, holding) = (self.wound_up.0, self.holding(habits, self.balance.outputs.ago(0)));
            return Some(wanted - push * (push * (wanted - holding)).max(0.0).min(self.leeway * (high - low)));
        }
        match &self.inquiry {
            Inquiry::Sensor { .. } if self.undoing.is_some() => {
                let Reckoning { holding, excursion, impulse, .. } = self.reckoning;
                // A servo keeps no impulse: to send it back to the reading undoes all.
                let most = if is_servo(settings) { 0.0 } else { excursion.max(PINNED * force_range(settings)) };
                // No more friction is made up for than has been pushed against, since its estimate may be false.
                let friction = self.friction(habits).min(excursion).copysign(impulse);
                let force = holding - habits.side_push - impulse.clamp(-most, most) - friction;
                Some(force + self.flaws.dead_zone.map_or(0.0, |width| width.copysign(force)))
            }
            // What the other joints add is made up for as it comes, since they may be challenged too.
            Inquiry::Sensor { challenge, .. } => challenge
                .command((low + habits.side_push, high + habits.side_push))
                .map(|force| force - habits.side_push),
            // A drive may come back, or a load let go, at any moment. So it pushes no harder than the law, but for its pulse.
            Inquiry::Drive(challenge, push) => challenge.command((low, high)).map(|asked| {
                let most = push * wanted + (push * (asked.clamp(low, high) - challenge.centre)).max(0.0);
                if settings.tuning == Tuning::Auto && push * asked.clamp(low, high) > most {
                    push * most
                } else {
                    asked
                }
            }),
            Inquiry::None | Inquiry::Overloaded => None,
        }
    }

    /// The command that would hold y here, under the load that it had when it last answered.
    pub fn holding(&self, habits: &Habits, output: f64) -> f64 {
        self.load + self.model.steady_input(output) - habits.side_push
    }

    fn friction(&self, habits: &Habits) -> f64 {
        let sticks = self.flaws.sliding == Sliding::Position || habits.repeats.latest.abs() < self.plain;
        self.flaws.friction.filter(|_| sticks).unwrap_or(0.0)
    }

    pub fn slack(&self, habits: &Habits) -> f64 {
        habits.slack.max(FRICTION_SLACK * self.friction(habits))
    }
}
