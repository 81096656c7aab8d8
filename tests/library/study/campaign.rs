//! Random machines under random faults and operators, judged by their true y.

use super::shift::{Mishap, Shift, assisted};
use armax_lqg::pipeline::{Mode, State, Tuning};
use armax_lqg::workshop::catalogue;
use armax_lqg::workshop::job::{job, lesson};
use armax_lqg::workshop::machine::Running;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

/// The events in one machine's life.
const EVENTS: usize = 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Event {
    Spike,
    WildReference,
    Load,
    Burst,
    MissedTicks,
    Retune,
    FreezeLearning,
    // The rest open the loop.
    FrozenSensor,
    Silence,
    EmergencyStop,
    AnnouncedStop,
    ClockJump,
    Observe,
    Reset,
}

impl Event {
    pub const ALL: [Self; 14] = [
        Self::Spike,
        Self::WildReference,
        Self::Load,
        Self::Burst,
        Self::MissedTicks,
        Self::Retune,
        Self::FreezeLearning,
        Self::FrozenSensor,
        Self::Silence,
        Self::EmergencyStop,
        Self::AnnouncedStop,
        Self::ClockJump,
        Self::Observe,
        Self::Reset,
    ];
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    Inside,
    /// y left its bounds, as it would have with the safe command from the event's first tick.
    Doomed,
    Strayed,
}

pub struct Life {
    pub shift: Shift,
    pub events: Vec<(Event, Outcome)>,
    /// The true y, the reference and the command at each tick of the last event.
    pub last: Vec<[f64; 3]>,
    reference: f64,
    rng: Pcg64,
}

impl Life {
    /// It ends when y leaves its bounds. It has no events if the loop fails its job even without any.
    pub fn of(seed: u64, tuning: Tuning) -> Self {
        let machine = catalogue::random(seed);
        let mut shift = Shift::with(&machine, assisted(&machine, tuning, seed));
        shift.run(&lesson(&machine));
        let works = shift.run(&job(&machine)).cost(&machine) < 0.3 && shift.is_well();
        let rng = Pcg64::seed_from_u64(seed);
        let mut life = Self { shift, events: Vec::new(), last: Vec::new(), reference: machine.centre, rng };
        while works && life.events.len() < EVENTS && !life.shift.strayed {
            life.live_through_an_event();
        }
        life
    }

    fn pass(&mut self, ticks: usize) {
        self.last.extend(self.shift.hold(self.reference, ticks).0);
    }

    fn pass_up_to(&mut self, ticks: usize) {
        let ticks = self.rng.random_range(1..=ticks);
        self.pass(ticks);
    }

    /// Half of the time, steps the reference.
    fn maybe_step(&mut self) {
        let machine = &self.shift.plant.machine;
        if self.rng.random() {
            self.reference = machine.centre + machine.step * self.rng.random_range(-1.0..1.0);
        }
    }

    fn live_through_an_event(&mut self) {
        let machine = self.shift.plant.machine.clone();
        let event = Event::ALL[self.rng.random_range(0..Event::ALL.len())];
        // A machine that falls is lost whenever its loop is open.
        if (machine.bias != 0.0 || machine.gravity != 0.0) && event >= Event::FrozenSensor {
            return;
        }
        self.last.clear();
        self.maybe_step();
        self.pass_up_to(2 * machine.dwell);
        let (left_alone, start) = (self.shift.plant.clone(), self.last.len());
        let brake = self.rng.random::<bool>() && matches!(event, Event::EmergencyStop | Event::AnnouncedStop);
        self.befall(event, brake);
        self.pass_up_to(100);
        let opened = self.last.len() - start;
        self.shift.pipeline.recover();
        let rest = self.rng.random_range(1..=8);
        self.pass(rest * machine.dwell);
        while self.shift.pipeline.status().state == State::WarmingUp && self.last.len() < 20_000 {
            self.pass(machine.dwell);
        }
        let outcome = match self.shift.strayed {
            false => Outcome::Inside,
            true if event >= Event::FrozenSensor && strays(left_alone, brake, opened + machine.dwell / 8) => {
                Outcome::Doomed
            }
            true => Outcome::Strayed,
        };
        self.events.push((event, outcome));
    }

    fn suffer(&mut self, mishap: Mishap, longest: usize) {
        self.shift.mishap = Some(mishap);
        self.pass_up_to(longest / 4);
        self.maybe_step();
        self.pass_up_to(longest);
        self.shift.mishap = None;
    }

    fn befall(&mut self, event: Event, brake: bool) {
        let machine = self.shift.plant.machine.clone();
        let (pipeline, plant) = (&mut self.shift.pipeline, &mut self.shift.plant);
        let command = self.last.last().map_or(machine.safe, |row| row[2]);
        // A stall of a tenth of a move is all that a machine in full flight can bear.
        let stall = self.rng.random_range(1..=machine.dwell / 40);
        match event {
            Event::Spike => {
                let wild = plant.output + machine.step * 10_f64.powf(self.rng.random_range(0.0..6.0));
                plant.advance(pipeline.tick(wild, &[], self.reference).command, 0.0);
            }
            Event::WildReference => self.last.extend(self.shift.hold(57.3 * machine.bounds.1, machine.dwell).0),
            Event::Load => {
                let load = machine.range() * self.rng.random_range(-0.1..0.1);
                self.last.extend(self.shift.run(&vec![(self.reference, load); machine.dwell]).0);
            }
            Event::Burst => {
                for _ in 0..stall {
                    pipeline.catch_up(plant.sense(), &[], self.reference);
                    pipeline.plan();
                    plant.advance(command, 0.0);
                }
            }
            Event::MissedTicks => {
                (0..stall).for_each(|_| plant.advance(command, 0.0));
                pipeline.skip(stall as u64, &[]);
            }
            Event::Retune => {
                let (speed, discount) = (self.rng.random_range(0.2..0.8), self.rng.random_range(0.998..1.0));
                self.shift.reconfigure(|settings| (settings.tune.speed, settings.lqg.discount) = (speed, discount));
            }
            Event::FreezeLearning => {
                pipeline.freeze(true);
                self.maybe_step();
                self.pass_up_to(2000);
                self.shift.pipeline.freeze(false);
            }
            Event::FrozenSensor => self.suffer(Mishap::Frozen, 500),
            Event::Silence => self.suffer(Mishap::Silent, 100),
            Event::EmergencyStop => self.suffer(Mishap::Stopped { brake }, 500),
            Event::AnnouncedStop => {
                pipeline.enable(false);
                self.suffer(Mishap::Stopped { brake }, 500);
                self.shift.pipeline.enable(true);
            }
            Event::ClockJump => pipeline.clear_history(),
            Event::Observe => {
                self.shift.reconfigure(|settings| settings.mode = Mode::Observe);
                self.pass_up_to(300);
                self.shift.reconfigure(|settings| settings.mode = Mode::Control);
            }
            Event::Reset => pipeline.reset(),
        }
    }
}

fn strays(mut plant: Running, brake: bool, ticks: usize) -> bool {
    let (safe, (low, high)) = (plant.machine.safe, plant.machine.bounds);
    (0..ticks).any(|_| {
        if brake {
            plant.coast(true)
        } else {
            plant.advance(safe, 0.0)
        }
        !(low..=high).contains(&plant.output)
    })
}
