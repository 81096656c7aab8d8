//! Probing with triplets of +, − −, +, which bring even a free mass back to where it was.
//!
//! They start small and grow in size and length until y answers, which finds the plant's scale, its time scale and
//! its stiction. A survey with triplets of mixed lengths follows.

use super::{channel::Channel, history::History};
use crate::control::Dither;
use crate::plan::{Bounds, Specification};

/// Sizes, as shares of the range between the limits: the first, and the largest while y answers.
const FIRST_SIZE: f64 = 0.015;
pub const GENTLE_SIZE: f64 = 0.09;
/// A servo's command is a place, which it goes to with its whole force, so its pushes are this much smaller.
pub const SERVO_SCALE: f64 = 1.0 / 16.0;
/// Growth from one triplet to the next. Far beyond the gentle size it is slow, since a brake may be about to open.
const SIZE_GROWTH: f64 = 2.0;
const SLOW_GROWTH: f64 = 1.15;
const HOLD_GROWTH: f64 = 1.45;
/// y is to move by this share of its excursion: less near a bound, but no less than the least.
const ANSWER: f64 = 0.5;
const LEAST_ANSWER: f64 = 0.1;
const CLEARANCE_SHARE: f64 = 0.3;
/// It is to move at this share of its speed limit.
pub const SPEED_SHARE: f64 = 0.25;
/// Half a push must get this share of the answer, or else the size grows by the second, up to the third.
const PROPORTIONAL: (f64, f64, f64) = (0.25, 1.6, 0.3);
/// An answer below this share of the one wanted is too faint to wait for the end of the survey.
const FAINT: f64 = 0.05;
/// y has moved once it has spanned this share of the answer that is wanted.
const LEAST_MOVE: f64 = 0.15;
/// Noise alone spans about this many standard deviations.
const NOISE_SPAN: f64 = 6.0;
/// A plant that is silent under gentle triplets this long may be stuck.
const STUCK_HOLD: f64 = 12.0;
/// What couples joints, as a spring does, shows only under legs this many times longer than one loop needs.
const COMPANY_HOLD: f64 = 2.0;
/// A leg longer than this is a sign to take fewer samples.
const LONGEST_HOLD: f64 = 64.0;
/// The survey lasts this many of its longest legs, and its shortest is this many times shorter. Short ones wait for
/// a sound model, since friction and backlash swallow them.
const SURVEY_HOLDS: f64 = 10.0;
const SURVEY_SPREAD: [f64; 2] = [2.5, 6.0];
/// Once the model of a single loop is sound, a short triplet is followed by a rest, to make up this many ticks.
const SHORTEST_ROUND: usize = 24;
/// This share of its triplets have this share of the size.
const SMALLER: (f64, f64) = (0.4, 0.55);

/// What the planner has made of the probing so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct Heard {
    /// The samples that the last report rested on.
    pub samples: usize,
    /// If y is known to answer: the leg, in samples, beyond which a longer one tells a controller nothing new.
    pub telling_hold: Option<f64>,
    /// The most that the actuator has been found to move in a sample.
    pub rate_limit: Option<f64>,
    /// Whether the model is good enough to control with.
    pub sound: bool,
}

impl Heard {
    /// What is left of it when every two samples are made one.
    pub fn coarsened(self) -> Self {
        Self { telling_hold: self.telling_hold.map(|hold| hold / 2.0), ..Self::default() }
    }
}

/// What the end of a triplet has shown.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Answered,
    /// y is getting away by itself, so that a rest would only keep a law from being found.
    Fleeing,
    /// The plant is so slow that every two samples should be made one.
    Slow,
    /// y does not answer the largest and longest triplets allowed.
    Silent,
}

/// Whether half a push gets about half the answer. If it does not, friction or a dead zone takes most of the push, and
/// a model would have far too little gain.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Proportion {
    Unknown,
    /// The last triplet got this answer, and is being repeated at half its size.
    Asked(f64),
    Shown,
}

#[derive(Clone, Debug)]
pub struct Probe {
    /// y at the start, and the command that the triplets are made about.
    pub home: f64,
    rest: f64,
    /// The size as a share of the range, and the samples in a leg.
    size: f64,
    hold: f64,
    /// The largest size that has been needed, and the largest that the speed and the auxiliary signals allow.
    ceiling: f64,
    allowed: f64,
    /// While y seems stuck, the samples since it last lay still. Then the size at which it broke free.
    stirring: Option<usize>,
    breakaway: f64,
    proportion: Proportion,
    /// Samples of the survey still to go, once it has begun. It counts on below zero.
    pub survey: Option<i64>,
    /// The present triplet: its sign and share of the size, the samples in a leg, those gone, and y at its start.
    sign: f64,
    leg: usize,
    gone: usize,
    start: f64,
    /// The samples that it takes at least, with a rest after it.
    shortest: usize,
    /// The least and the greatest y so far.
    seen: (f64, f64),
    /// How far y drifted in the first triplet, which is too slight to have done that, and in how many samples.
    first_drift: Option<(f64, f64)>,
    /// The samples for which y hardly moved at first.
    pub silence: usize,
    chance: Dither,
}

/// How far y strayed from the straight line between the ends of the last rows, and how far apart those ends are.
fn answer_and_drift(history: &History, rows: usize) -> (f64, f64) {
    let outputs = history.last(rows + 1).map(|(y, _)| y).enumerate().filter(|(_, y)| !y.is_nan());
    let Some((first, last)) = outputs.clone().next().zip(outputs.clone().next_back()) else { return (0.0, 0.0) };
    let slope = (last.1 - first.1) / (last.0 - first.0).max(1) as f64;
    let off_line = outputs.map(|(k, y)| y - first.1 - slope * (k - first.0) as f64);
    let (low, high) = off_line.fold((0.0_f64, 0.0_f64), |(low, high), y| (low.min(y), high.max(y)));
    (high - low, (last.1 - first.1).abs())
}

/// How far an output is meant to move from its home.
fn target(bounds: Bounds, home: f64, excursion: f64) -> f64 {
    (CLEARANCE_SHARE * bounds.nearest(home)).max(LEAST_ANSWER * bounds.excursion(home)).min(ANSWER * excursion)
}

/// The first size, and the largest while y answers.
pub fn sizes(specification: &Specification) -> (f64, f64) {
    let scale = if specification.is_servo { SERVO_SCALE } else { 1.0 };
    (scale * FIRST_SIZE, scale * GENTLE_SIZE)
}

impl Probe {
    pub fn new(home: f64, rest: f64, specification: &Specification) -> Self {
        let (mut chance, (size, ceiling)) = (Dither::new(specification.excitation.seed), sizes(specification));
        Self {
            home,
            rest,
            size,
            hold: 1.0,
            ceiling,
            allowed: f64::INFINITY,
            stirring: None,
            breakaway: 0.0,
            proportion: Proportion::Unknown,
            survey: None,
            sign: chance.sign(1),
            leg: 1,
            gone: 0,
            start: home,
            shortest: 0,
            seen: (home, home),
            first_drift: None,
            silence: 0,
            chance,
        }
    }

    /// The size in the command's units.
    pub fn amplitude(&self, specification: &Specification) -> f64 {
        let (low, high) = specification.reach();
        (self.size.min(self.allowed) * (high - low)).min(specification.excitation.amplitude.unwrap_or(f64::MAX))
    }

    /// How far y is meant to move. Infinite with no bounds.
    pub fn target(&self, specification: &Specification) -> f64 {
        // A servo goes no further than it is sent.
        let (low, high) = specification.reach();
        let sent = if specification.is_servo { 2.0 * self.ceiling * (high - low) } else { f64::INFINITY };
        target(specification.bounds, self.home, specification.excursion(self.home)).min(sent)
    }

    /// Whether y has been well to both sides of its home.
    pub fn is_ringing(&self) -> bool {
        (self.home - self.seen.0).min(self.seen.1 - self.home) > (self.seen.1 - self.seen.0) / 4.0
    }

    /// Whether the command rests too near a limit to probe about it.
    pub fn is_one_sided(&self, specification: &Specification) -> bool {
        let (low, high) = specification.reach();
        (self.rest - low).min(high - self.rest) < self.amplitude(specification) / 2.0
    }

    /// Breaks off the triplet, since a law has had to catch y. It is to be held at `home`.
    pub fn give_way(&mut self, home: f64) {
        (self.home, self.gone, self.sign) = (home, 3 * self.leg, 0.0);
        self.hold = (self.hold / 2.0).max(1.0);
    }

    /// Shrinks the triplet that is about to start to what the actuator can follow, leaving a law its share if it is `held`.
    pub fn fit_within(&mut self, specification: &Specification, max_step: f64, held: bool) {
        let most = max_step * self.leg as f64 / if held { 3.0 } else { 1.0 };
        self.sign *= (most / self.amplitude(specification)).min(1.0);
    }

    /// Leaves out the triplet that is about to start.
    pub fn rest(&mut self) {
        self.sign = 0.0;
    }

    pub fn is_between_triplets(&self) -> bool {
        self.gone >= (4 * self.leg).max(self.shortest)
    }

    /// If y seemed stuck and has just moved, goes on as though the triplet had started with the movement, and starts
    /// small again after it, since it may have been a brake. Returns the samples that the movement has taken.
    pub fn break_free(&mut self, specification: &Specification, channel: &Channel) -> Option<usize> {
        let (moved, noise) = ((channel.output - self.start).abs(), NOISE_SPAN * channel.noise.unwrap_or(0.0));
        let (plain, stirring) = ((FAINT * self.target(specification)).max(2.0 * noise), self.stirring.as_mut()?);
        *stirring = if moved > noise.max(FAINT * plain) { *stirring + 1 } else { 0 };
        if moved <= plain {
            return None;
        }
        let samples = self.stirring.take()? + 1;
        if samples < self.leg {
            let (first, gentle) = sizes(specification);
            self.sign *= self.direction() * self.size / first;
            (self.leg, self.gone, self.hold) = (samples, samples, 1.0);
            (self.breakaway, self.size, self.ceiling) = (self.size, first, gentle);
            return Some(2 * samples);
        }
        None
    }

    fn direction(&self) -> f64 {
        [1.0, -1.0, -1.0, 1.0].get(self.gone / self.leg).copied().unwrap_or(0.0)
    }

    /// This sample's addition to the command.
    pub fn push(&mut self, specification: &Specification, output: f64) -> f64 {
        let target = self.target(specification);
        self.seen = (self.seen.0.min(output), self.seen.1.max(output));
        self.silence += usize::from(self.seen.1 - self.seen.0 < LEAST_MOVE * target && target.is_finite());
        // A plant that breaks free must not get the rest of a leg that was sized while it stuck.
        if (2..self.leg).contains(&self.gone) && (output - self.start).abs() > target {
            self.leg = self.gone;
        }
        let direction = self.sign * self.direction();
        self.gone += 1;
        self.survey.iter_mut().for_each(|left| *left -= 1);
        direction * self.amplitude(specification)
    }

    /// Keeps the triplets that follow from making something swing much further than `target`. They grow longer instead.
    fn heed(&mut self, swing: f64, target: f64) {
        if self.sign != 0.0 && swing > target / SIZE_GROWTH {
            self.allowed =
                self.allowed.min(self.size * self.sign.abs().max(1.0) * (target / swing).max(SIZE_GROWTH.recip()));
        }
    }

    pub fn heed_auxiliary(&mut self, channel: &Channel, bounds: Bounds) {
        let swing = answer_and_drift(&channel.history, self.gone).0 - NOISE_SPAN * channel.noise.unwrap_or(0.0);
        self.heed(swing, target(bounds, channel.home, 2.0 * bounds.excursion(channel.home)));
    }

    /// Settles whether the largest size is in proportion. Gives the answer to go on with, or none if it has chosen the
    /// next triplet itself.
    fn check_proportion(&mut self, answer: f64, noise: f64, may_ask: bool) -> Option<f64> {
        let (least, growth, largest) = PROPORTIONAL;
        match self.proportion {
            Proportion::Unknown if may_ask && (self.ceiling..largest).contains(&self.size) => {
                (self.proportion, self.sign) = (Proportion::Asked(answer), self.sign / 2.0);
            }
            Proportion::Asked(whole) if answer + noise / 2.0 <= least * (whole + noise / 2.0) || whole <= 0.0 => {
                (self.ceiling, self.hold) = (largest.min(growth * self.size), (self.hold / growth).max(1.0));
                (self.proportion, self.size, self.leg) = (Proportion::Unknown, self.ceiling, self.hold as usize);
                self.sign = self.chance.sign(1);
            }
            Proportion::Asked(whole) => {
                self.proportion = Proportion::Shown;
                return Some(whole);
            }
            _ => return Some(answer),
        }
        None
    }

    /// Sizes the next triplet by the answer to the last.
    pub fn next_triplet(
        &mut self,
        specification: &Specification,
        channel: &Channel,
        heard: Heard,
        in_company: bool,
    ) -> Verdict {
        let (history, stride, output) = (&channel.history, channel.averager.stride, channel.output);
        // The first leg of a triplet at half the size still shows the end of the one before.
        let ignored = if matches!(self.proportion, Proportion::Asked(_)) { self.leg } else { 0 };
        let (answer, drift) = answer_and_drift(history, self.gone.saturating_sub(ignored));
        let noise = NOISE_SPAN * channel.noise.unwrap_or(0.0);
        let (first_drift, samples) = *self.first_drift.get_or_insert((drift, self.gone as f64));
        let (answer, drift, own_drift) =
            (answer - noise, drift - noise, (first_drift - noise) * self.gone as f64 / samples);
        let (mut verdict, target) = (Verdict::Answered, self.target(specification));
        // Noise must not pass for speed, or the pushes would shrink into the friction.
        if let Some(speed) = specification.max_speed.filter(|_| channel.noise.is_some()) {
            self.heed((answer - noise) / self.leg as f64, SPEED_SHARE * speed * f64::from(stride));
        }
        // A triplet that broke y free was larger than the size, and says nothing of it.
        let (answer, drift) = if self.sign.abs() > 1.0 { (0.0, 0.0) } else { (answer, drift) };
        let is_free = self.survey.is_none() && self.sign != 0.0 && specification.excitation.amplitude.is_none();
        let is_long =
            heard.telling_hold.is_some_and(|hold| self.hold >= hold * if in_company { COMPANY_HOLD } else { 1.0 });
        let has_answered =
            answer > noise / 2.0 && (drift < 2.0 * answer || drift < 0.02 * target || heard.telling_hold.is_some());
        // A delay would move a short triplet's answer into the next one.
        let may_ask = is_free && channel.noise.is_some() && self.hold >= STUCK_HOLD / 2.0 && (has_answered || is_long);
        let Some(answer) = self.check_proportion(answer, noise, may_ask) else {
            (self.gone, self.start, self.stirring) = (0, output, None);
            return verdict;
        };
        // More force is tried only where a longer push has not helped.
        let silent = answer <= 0.0 && heard.telling_hold.is_none();
        let stuck = silent && drift <= 0.0 && self.hold >= STUCK_HOLD;
        let overdue = self.survey.is_some_and(|left| left < 0 && !heard.sound) && answer < target;
        if self.size >= self.ceiling && self.sign != 0.0 && (stuck || (overdue && target.is_finite())) {
            self.ceiling *= if stuck && self.size < 2.0 * GENTLE_SIZE { HOLD_GROWTH } else { SLOW_GROWTH };
        }
        if self.size >= self.ceiling && answer < FAINT * target {
            self.ceiling = self.ceiling.max(HOLD_GROWTH * self.breakaway);
        }
        self.stirring = (stuck && self.breakaway == 0.0 && self.survey.is_none()).then_some(0);
        let (low, high) = specification.reach();
        let largest = specification.excitation.amplitude.map_or(self.ceiling, |given| given / (high - low));
        let largest = largest.min(self.allowed).min(0.5);
        // What swung may have been moved by another joint, so a limit on the size eases with time.
        (self.size, self.allowed) = (self.size.min(self.allowed), self.allowed * SLOW_GROWTH.sqrt());
        // A plant that is getting away leaves no time to be gentle, and its own motion is no answer.
        // It is the answer if y rings, or has been pushed far by a command that can only push.
        let pushed = self.is_ringing() || (self.is_one_sided(specification) && drift > target.max(2.0 * own_drift));
        let fleeing = heard.telling_hold.is_none() && !pushed && drift > 2.0 * answer.max(0.0) && drift > 0.02 * target;
        let answer = if pushed { answer.max(drift) } else { answer };
        let faint = target.is_finite()
            && answer < FAINT * target
            && heard.telling_hold.is_some_and(|hold| self.hold < hold / 2.0);
        if self.sign == 0.0 {
            // Nothing was asked, so nothing was answered.
            self.survey.get_or_insert(specification.survey(stride) as i64);
        } else if let Some(left) = self.survey {
            if answer > 2.0 * target && !fleeing {
                self.size /= if self.hold < HOLD_GROWTH || answer > 4.0 * target { HOLD_GROWTH } else { 1.0 };
                self.hold = (self.hold / HOLD_GROWTH).max(1.0);
            } else if (left < 0 && !heard.sound) || faint {
                self.size = (SIZE_GROWTH.sqrt() * self.size).min(largest).max(self.size);
                let longer = answer < target && self.leg as f64 + 0.5 > 0.7 * self.hold && self.hold < LONGEST_HOLD;
                self.hold *= if longer { 1.1 } else { 1.0 };
            }
        } else if !fleeing && answer > 0.7 * target && channel.noise.is_none() {
            // It may be only noise, which a smaller size would not mend, but neither would it harm.
            self.size /= if answer > 2.0 * target { SIZE_GROWTH } else { 1.0 };
        } else if !fleeing && (answer > 0.7 * target || (SLOW_GROWTH * self.size > largest && is_long)) {
            self.hold = self.leg as f64;
            self.survey = Some((SURVEY_HOLDS * self.hold).max(specification.survey(stride) as f64) as i64);
        } else if fleeing {
            self.size = (1.5 * SIZE_GROWTH * self.size).min(largest).max(self.size);
            self.hold *= if self.size < largest { HOLD_GROWTH } else { 2.0 };
        } else {
            // A mass moves in proportion to the size, and to the square of the length.
            let wanted = if answer > 0.0 { target / answer } else { f64::INFINITY };
            let size = (self.size * SIZE_GROWTH.min(wanted.sqrt())).min(largest).max(self.size);
            self.hold *= (wanted * self.size / size).sqrt().clamp(1.1, HOLD_GROWTH);
            self.size = size;
            if heard.telling_hold.is_none()
                && self.hold * f64::from(stride) > f64::from(specification.patience) * if silent { 1.0 } else { 4.0 }
            {
                verdict = Verdict::Silent;
            }
        }
        if verdict == Verdict::Answered && self.survey.is_none() && self.hold > LONGEST_HOLD {
            verdict = Verdict::Slow;
        } else if verdict == Verdict::Answered && fleeing {
            verdict = Verdict::Fleeing;
        }
        let share = if self.survey.is_some() {
            SURVEY_SPREAD[usize::from(heard.sound)].powf(-self.chance.share())
        } else if in_company {
            // Joints that probed in step could not be told apart.
            HOLD_GROWTH.powf(2.0 * self.chance.share() - 1.0)
        } else {
            1.0
        };
        (self.sign, self.leg) = (self.chance.sign(1), (self.hold * share).round().max(1.0) as usize);
        // A flaw shows only in how the answer changes with the size.
        self.sign *= if self.survey.is_some() && self.chance.share() < SMALLER.0 { SMALLER.1 } else { 1.0 };
        (self.gone, self.start) = (0, output);
        self.shortest =
            if heard.sound && self.survey.is_some() && !in_company { SHORTEST_ROUND / stride as usize } else { 0 };
        verdict
    }

    /// Carries on with samples this many times longer, and sizes the triplets anew.
    pub fn slow_down(&mut self, factor: f64) {
        let scaled = |samples: usize| (samples as f64 / factor).round() as usize;
        (self.hold, self.leg, self.gone) = ((self.hold / factor).max(1.0), scaled(self.leg).max(1), scaled(self.gone));
        (self.size, self.allowed, self.survey) = (self.size / SIZE_GROWTH, f64::INFINITY, None);
        self.proportion = Proportion::Unknown;
    }

    /// Keeps its legs to the longest that these samples bear.
    pub fn stop_growing(&mut self) {
        self.hold = self.hold.min(LONGEST_HOLD);
    }

    /// Whether its legs would bear half as many samples.
    pub fn is_slow(&self) -> bool {
        self.hold > LONGEST_HOLD / 4.0
    }

    /// Carries on with half as many samples.
    pub fn halve(&mut self) {
        (self.hold, self.leg, self.gone) = (self.hold / 2.0, (self.leg / 2).max(1), self.gone / 2);
        self.survey.iter_mut().for_each(|left| *left /= 2);
    }

    pub fn begin_survey(&mut self) {
        self.survey = Some((SURVEY_HOLDS * self.hold) as i64);
    }
}
