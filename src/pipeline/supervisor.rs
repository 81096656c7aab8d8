//! The state machine that decides which law may act.

use super::{Fallback, Mode, Reason, Settings, State, Status, Tuning};
use crate::identify::Prediction;

/// The law that makes a command.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Regime {
    Safe,
    Baseline,
    /// The baseline law, with the signal that the model is learned from.
    Probing,
    Lqg,
}

/// How far the model may be trusted, in the view of the engine that learns it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Standing {
    Learning,
    Unqualified(Reason),
    Proven,
    Failed(Reason),
}

/// What the watchdog holds against the loop.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Record {
    #[default]
    Clean,
    Tripped(Reason),
    /// The trip is over, and the model has yet to qualify again.
    OnProbation,
}

/// How long it is since the last usable sample.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Sensor {
    /// This many in a row are missing, and the prediction stands in.
    Missing(u32),
    #[default]
    Lost,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Supervisor {
    record: Record,
    sensor: Sensor,
    pub disabled: bool,
    /// Whether the learned law may hold y after a trip, as in a robot, and whether it has failed at that.
    pub holds: bool,
    pub let_go: bool,
    /// Ticks in a row out of bounds, and whether the last sample was suspect.
    outside: u32,
    suspect: bool,
}

impl Supervisor {
    /// Ends any trip. The model stays in doubt unless it is `trusted`.
    pub fn restart(&mut self, trusted: bool) {
        self.record = if trusted { Record::Clean } else { Record::OnProbation };
        (self.outside, self.suspect, self.let_go) = (0, false, false);
    }

    pub fn trip(&mut self, reason: Reason) {
        self.let_go |= self.is_at_fault();
        self.record = Record::Tripped(reason);
    }

    pub fn is_at_fault(&self) -> bool {
        self.tripped().is_some_and(|reason| reason != Reason::OtherJoint)
    }

    /// Whether it has tripped for a reason that leaves the law able to hold y.
    #[inline]
    pub fn is_holding(&self) -> bool {
        self.holds
            && !self.let_go
            && matches!(
                self.tripped(),
                Some(Reason::OtherJoint | Reason::OutOfBounds | Reason::AuxiliaryOutOfBounds | Reason::Saturated)
            )
    }

    #[inline]
    pub fn tripped(&self) -> Option<Reason> {
        if let Record::Tripped(reason) = self.record { Some(reason) } else { None }
    }

    #[inline]
    pub fn is_tripped(&self) -> bool {
        self.tripped().is_some()
    }

    /// Whether there has been a trip since the model last qualified.
    pub fn doubts_model(&self) -> bool {
        self.record == Record::OnProbation || self.is_at_fault()
    }

    pub fn lose_sensor(&mut self) {
        self.sensor = Sensor::Lost;
    }

    #[inline]
    pub fn sensor_is_lost(&self) -> bool {
        self.sensor == Sensor::Lost
    }

    /// The ticks since the last sample, unless the sensor is lost.
    pub fn missing_ticks(&self) -> Option<u32> {
        if let Sensor::Missing(count) = self.sensor { Some(count) } else { None }
    }

    /// Takes in one tick. `output` is NaN if missing.
    #[inline]
    pub fn advance(&mut self, settings: &Settings, output: f64, prediction: &Prediction, standing: Standing) {
        self.sensor = match self.sensor {
            _ if !output.is_nan() => Sensor::Missing(0),
            Sensor::Missing(count) if count < settings.missing_limit => Sensor::Missing(count + 1),
            _ => Sensor::Lost,
        };
        if settings.mode == Mode::Control && !self.disabled && !output.is_nan() {
            self.check_bounds(settings, output, prediction);
        }
        self.record = match (self.record, standing) {
            (Record::Clean | Record::OnProbation | Record::Tripped(Reason::OtherJoint), Standing::Failed(reason)) => {
                Record::Tripped(reason)
            }
            (Record::OnProbation, Standing::Proven) => Record::Clean,
            (record, _) => record,
        };
    }

    #[inline]
    fn check_bounds(&mut self, settings: &Settings, output: f64, prediction: &Prediction) {
        let (min, max) = settings.bounds();
        let was_suspect = std::mem::replace(&mut self.suspect, prediction.suspect);
        if (min..=max).contains(&output) {
            self.outside = 0;
            return;
        }
        self.outside = self.outside.saturating_add(1);
        // One sample is excused if it looks like a spike: the first surprise. Under manual tuning it must also be further
        // out of bounds than a loop that was merely diverging would have got from where y was expected.
        let margin = (prediction.value - min).min(max - prediction.value);
        let half_width = settings.watchdog.min.zip(settings.watchdog.max).map_or(0.0, |(min, max)| (max - min) / 2.0);
        let is_wild = settings.tuning == Tuning::Auto || margin > half_width / 2.0;
        let excused = prediction.suspect && !was_suspect && self.outside == 1 && is_wild;
        match self.tripped() {
            None | Some(Reason::OtherJoint) if !excused => self.trip(Reason::OutOfBounds),
            Some(_) if self.is_holding() => {
                let beyond = (min - output).max(output - max);
                self.let_go = self.outside > settings.watchdog.patience
                    || (half_width > 0.0 && beyond > half_width && !prediction.suspect);
            }
            Some(_)
                if self.outside > settings.watchdog.patience
                    && self.regime(settings, Standing::Learning) == Regime::Baseline =>
            {
                self.trip(Reason::BaselineFailed);
            }
            _ => {}
        }
    }

    #[inline]
    pub fn regime(&self, settings: &Settings, standing: Standing) -> Regime {
        match self.tripped() {
            _ if self.sensor_is_lost() || self.disabled => Regime::Safe,
            Some(Reason::BaselineFailed | Reason::InternalFault | Reason::SensorFrozen | Reason::Miswired) => {
                Regime::Safe
            }
            Some(_) if settings.watchdog.fallback == Fallback::Safe || settings.command.hold => Regime::Safe,
            Some(_) if !self.is_holding() => Regime::Baseline,
            _ if standing == Standing::Proven => Regime::Lqg,
            _ if settings.mode == Mode::Observe => Regime::Baseline,
            _ => Regime::Probing,
        }
    }

    #[inline]
    pub fn status(&self, settings: &Settings, standing: Standing) -> Status {
        let (state, reason) = match (self.tripped(), standing) {
            _ if settings.mode == Mode::Observe => (State::Observing, Reason::ObserveMode),
            (Some(reason), _) | (None, Standing::Failed(reason)) => (State::Fallback, reason),
            _ if self.disabled => (State::Disabled, Reason::NotEnabled),
            _ if self.sensor_is_lost() => (State::SensorLost, Reason::NoSamples),
            (None, Standing::Proven) => (State::Engaged, Reason::Qualified),
            (None, Standing::Unqualified(obstacle)) => (State::Unqualified, obstacle),
            (None, Standing::Learning) => (State::WarmingUp, Reason::Learning),
        };
        Status { state, reason }
    }
}
