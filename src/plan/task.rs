//! One piece of planning, from samples to plans.

use super::change::Challenger;
use super::design::{Brief, Designer, RISK};
use super::effort::mobility;
use super::partition::{are_crossed, partition};
use super::row::{ANSWERS, Fitter};
use super::search::Choice;
use super::system::{MARGIN, Realisation};
use super::{Bounds, Data, Design, Duty, FittedRow, Members, Specification, System};
use crate::control::{Governor, Limit};
use crate::estimate::Filter;
use crate::model::{Model, Plant, Source};

/// A new law for the same plant may be this many times slower than the last.
const SLOWER: f64 = 5.0;
/// With no bounds, an output's room is taken to be this many times what it has covered, or the second times its noise.
const ASSUMED_ROOM: (f64, f64) = (4.0, 100.0);
/// Until the references have made a step, one of this share of the room is rehearsed.
const USUAL_STEP: f64 = 0.125;
/// Each setback takes this much off the speed, and this many steps off the crossovers.
const SETBACK: (f64, i32) = (0.15, 2);
/// A reference may move at the speed limit, so the governor lets y catch up with it at this multiple.
const CATCH_UP: f64 = 1.05;

/// A step test's references take this many samples to get to a new level.
pub const RAMP: usize = 50;

/// How far the joints that are planned for have got.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Stage {
    /// They are being probed, and may be grouped anew.
    #[default]
    Probing,
    /// The same, but a law may take over with no probing.
    Observing,
    /// They are one group, and stay so.
    Engaged,
}

/// The model in charge, as the recursive identifier has it.
#[derive(Clone, Debug, Default)]
pub struct Incumbent {
    pub rows: Vec<FittedRow>,
    pub bandwidth: f64,
    /// That of the law in charge, if new settings or a setback may make the next one far slower.
    pub choice: Option<Choice>,
    /// Whether its law has been holding the plant, and whether an output may answer only through an auxiliary signal.
    pub is_proven: bool,
    pub is_indirect: bool,
    /// Whether the data hold all that it was fitted to, and whether it has moved far since.
    pub subsumed: bool,
    pub drifted: bool,
    /// Where the samples start that may show a new plant.
    pub recent: Option<usize>,
    /// Whether its law has done worse than rehearsed, and whether its prediction errors are far larger than usual.
    pub alarmed: bool,
    pub surprised: bool,
    /// Whether the user has given a delay.
    pub keeps_delay: bool,
    /// Whether it needs new laws even if it stays.
    pub redesign: bool,
}

/// How much slower than its rehearsal a group's law is to be.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Caution {
    /// Setbacks that no change of the plant explains.
    pub restraint: u32,
    /// The slowness of the law for steps that first proved to have too much gain. No later one is faster.
    pub troubled: Option<i32>,
}

#[derive(Clone, Debug, Default)]
pub struct Task {
    /// Those of all the robot's joints.
    pub specifications: Vec<Specification>,
    pub members: Members,
    pub stage: Stage,
    pub data: Data,
    pub stride: u32,
    /// Where each signal stands, for a task that has no data.
    pub levels: Vec<(Source, f64)>,
    pub incumbent: Option<Incumbent>,
    /// The last rows and the last law's choice, in charge or not, to start the searches from.
    pub earlier: Vec<FittedRow>,
    pub choice: Option<Choice>,
    /// The size of the references' recent moves in rooms, and the samples between them.
    pub step: Option<f64>,
    pub interval: Option<usize>,
    /// For each joint of the robot, what its group's setbacks have taught.
    pub cautions: Vec<Caution>,
    /// Whether the actuators are known to have no rate limit, and whether there has been a step test.
    pub swift: bool,
    pub tested: bool,
}

/// A coupled plant whose slow motions only steps of the references can show.
#[derive(Clone, Copy, Debug)]
pub struct Vague {
    /// The samples in which it settles.
    pub settling: usize,
    /// The share of their rooms by which its outputs can be held apart, as against a spring.
    pub reach: f64,
}

/// A group's model with the laws made for it.
#[derive(Clone, Debug)]
pub struct Plan {
    pub system: System,
    pub nominal: Realisation,
    /// The one for steps first. Empty unless the outputs are known to answer, and some law is stable.
    pub designs: Vec<Design>,
    /// For the same plant: the choice of the law that was in charge, and its filter on this model.
    pub former: Option<(Choice, Filter)>,
    /// Whether the model is determined, and its errors cannot make that law's loop unstable.
    pub sound: bool,
    /// Whether a member answers another joint's command in place of its own.
    pub crossed: bool,
    /// The joints that the members are coupled to, themselves included. They are more if no law for all would do.
    pub coupled: Members,
    pub vague: Option<Vague>,
    /// The rooms that the commands' whole range moves the members by in such a ramp, in their heaviest direction.
    pub mobility: f64,
    /// The most that each member's reference should gain in speed in a sample, for the auxiliary signals' sake.
    pub accelerations: Vec<f64>,
    /// The step that was rehearsed in rooms, and the samples that it was given.
    pub step: f64,
    pub dwell: usize,
    pub stride: u32,
    /// The stage and the setbacks that it was made for.
    pub stage: Stage,
    pub restraint: u32,
}

#[derive(Clone, Debug, Default)]
pub struct Outcome {
    /// None where the plan in charge stands, or there is nothing to make one of.
    pub plans: Vec<Plan>,
    /// The sample of the data that they rest on first, unless they rest on samples that are gone.
    pub start: Option<usize>,
    /// Whether the plant has changed, so that the samples before that mislead.
    pub changed: bool,
    /// The standard deviation of the white noise on each output in the data, and the number of samples.
    pub noises: Vec<(usize, f64)>,
    pub samples: usize,
}

impl Task {
    /// The task that makes groups and laws for stored rows.
    pub fn for_stored(specifications: Vec<Specification>, members: Members, rows: Vec<FittedRow>) -> Self {
        let stride = rows.first().map_or(1, |row| row.fit.estimate.stride);
        let incumbent = Some(Incumbent { rows, redesign: true, ..Incumbent::default() });
        Self { specifications, members, stage: Stage::Observing, stride, incumbent, ..Self::default() }
    }

    fn level(&self, source: Source) -> f64 {
        self.levels.iter().find(|(own, _)| *own == source).map_or(0.0, |(_, level)| *level)
    }

    /// The size of a signal: a command's range, or an output's room.
    fn unit(&self, source: Source, rows: &[FittedRow]) -> f64 {
        match source {
            Source::Input(input) => {
                let own = self.specifications.get(input);
                let limits = own.and_then(|own| own.limits).map(|(low, high)| high - low);
                let range = limits.or(self.data.span(source)).unwrap_or(2.0);
                own.and_then(|own| own.max_effort).map_or(range, |effort| range.min(2.0 * effort))
            }
            Source::Output(output) => {
                let Some(row) = rows.iter().find(|row| row.output == output) else { return 0.0 };
                Bounds::of(&self.specifications, output)
                    .room(self.level(source))
                    .unwrap_or_else(|| self.assumed_room(row))
            }
        }
    }

    /// How far an output may move if no bound says: well beyond what it has done, or could be made to do in a few samples.
    fn assumed_room(&self, row: &FittedRow) -> f64 {
        let (model, push) = (row.fit.model(), 0.1 * self.unit(row.links[0].0, &[]));
        let mut plant = Plant::new(Model { offset: 0.0, ..model.clone() });
        let pushed = (0..model.orders.delay + 8).map(|_| plant.step(&[push], 0.0).abs()).fold(0.0, f64::max);
        let seen = self.data.span(Source::Output(row.output)).unwrap_or(0.0);
        (ASSUMED_ROOM.0 * seen.max(pushed)).max(ASSUMED_ROOM.1 * model.noise_variance.sqrt())
    }

    /// Every row that the data give. An auxiliary signal that is not known to answer has none.
    fn fit(&self, data: &Data) -> Vec<FittedRow> {
        if self.specifications[0].is_linearised {
            let period = self.specifications[0].sample_time * f64::from(self.stride);
            return super::drive::fit(data, self.members, period, self.stride).unwrap_or_default();
        }
        let fitter = Fitter {
            specifications: &self.specifications,
            stride: self.stride,
            swift: self.swift,
            travelled: self.tested || self.step.is_some(),
        };
        // A second sensor of the same thing adds a state that no command can move. In a few quick samples, though, a
        // pole's angle looks like one of its cart's place.
        let (joints, may_tell) = (self.specifications.len(), self.is_informed() && !self.specifications[0].is_propped);
        let data = &data.without_copies(|output| output >= joints && may_tell);
        let fit = |(source, _): &(Source, _)| {
            let Source::Output(output) = *source else { return None };
            let row = fitter.fit(data, output, self.earlier.iter().find(|row| row.output == output));
            // A bare integrator stands in for a lag that is not yet known, and no law could bring it to rest with the joints.
            let is_bare = |row: &FittedRow| row.fit.is_rough() && row.fit.model().orders.na == 1;
            row.filter(|row| output < joints || (row.response < ANSWERS && !is_bare(row)))
        };
        data.columns.iter().filter_map(fit).collect()
    }

    /// Rows from the data, unless the model in charge stands.
    fn challenger(&self) -> Option<Challenger> {
        let admits = |row: &FittedRow| {
            self.specifications.get(row.output).is_none_or(|own| own.given.admits(row.fit.model().orders))
        };
        let Some(incumbent) = &self.incumbent else {
            return Some(Challenger { rows: self.fit(&self.data), start: 0, changed: false });
        };
        let whole = |data: &Data| {
            let has = |rows: &[FittedRow], old: &FittedRow| rows.iter().any(|row| row.output == old.output);
            Some(self.fit(data)).filter(|rows| incumbent.rows.iter().all(|old| has(rows, old)))
        };
        let step = |output: usize| self.step.unwrap_or(USUAL_STEP) * self.unit(Source::Output(output), &incumbent.rows);
        if !incumbent.rows.iter().all(admits) {
            let determined = whole(&self.data).filter(|rows| rows.iter().all(FittedRow::is_determined));
            determined.map(|rows| Challenger { rows, start: 0, changed: false })
        } else {
            (self.data.len() > 0).then(|| incumbent.challenger(&self.data, whole, step)).flatten()
        }
    }

    /// Plans. This allocates, and takes some tens of milliseconds for each joint.
    pub fn run(&self) -> Outcome {
        let fresh =
            self.challenger().map(|Challenger { rows, start, changed }| self.outcome(rows, Some(start), changed));
        match (fresh, self.incumbent.as_ref().filter(|incumbent| incumbent.redesign)) {
            (Some(fresh), None) => fresh,
            (Some(fresh), _) if fresh.plans.iter().any(|plan| plan.sound) => fresh,
            // New settings must not be lost with a fit that gives no sound law.
            (_, Some(incumbent)) => self.outcome(incumbent.rows.clone(), incumbent.subsumed.then_some(0), false),
            (None, None) => self.outcome(Vec::new(), None, false),
        }
    }

    /// The plans for these rows, which rest on the data from `start` on.
    fn outcome(&self, mut rows: Vec<FittedRow>, start: Option<usize>, changed: bool) -> Outcome {
        for FittedRow { fit, resonance, .. } in &mut rows {
            resonance.inspect(|&resonance| fit.rivals = super::drive::rivals(fit.model(), resonance));
        }
        let unit = |source: Source| self.unit(source, &rows);
        let is_one = self.stage == Stage::Engaged || !self.specifications[0].auxiliary.is_empty();
        let groups = if is_one { vec![self.members] } else { partition(&rows, &unit) };
        let plans = groups.into_iter().flat_map(|members| {
            let plan = self.plan(members, &rows, changed);
            // The joints' own laws hold them better than a vague one for all, so that waits while a better may come.
            let is_ripe = |plan: &Plan| plan.sound && (self.is_informed() || plan.designs[0].risk < RISK);
            if is_one || members.len() == 1 || plan.as_ref().is_some_and(is_ripe) {
                return Vec::from_iter(plan);
            }
            let vague = plan.map_or(self.vague(members, &rows, None), |plan| plan.vague);
            let own = members.iter().filter_map(|joint| self.plan(Members::from_iter([joint]), &rows, changed));
            own.map(|own| Plan { coupled: members, vague, ..own }).collect()
        });
        let noise = |(source, _): &(Source, _)| match *source {
            Source::Output(output) if self.data.len() > 0 => Some((output, self.data.record(output, &[]).noise)),
            _ => None,
        };
        let noises = self.data.columns.iter().filter_map(noise).collect();
        Outcome { plans: plans.collect(), start, changed, noises, samples: self.data.len() }
    }

    /// Whether steps have shown all that they are going to.
    fn is_stepped(&self) -> bool {
        self.tested || self.stage != Stage::Probing
    }

    fn is_informed(&self) -> bool {
        let own = &self.specifications[self.members.first()];
        self.stage != Stage::Probing || own.is_informed_by(self.data.len(), self.stride)
    }

    /// Only a mechanism's joints, which are known by their speed limits, must each answer their own command most.
    fn is_crossed(&self, members: Members, rows: &[FittedRow]) -> bool {
        let is_joint =
            |row: &&FittedRow| self.specifications.get(row.output).is_some_and(|own| own.max_speed.is_some());
        let joints = rows.iter().filter(is_joint);
        let mut own = joints.clone().filter(|row| members.place_of(row.output).is_some());
        self.stage != Stage::Engaged
            && self.is_informed()
            && own.any(|row| joints.clone().any(|other| are_crossed([row, other])))
    }

    /// Whether coupled joints need steps, given their law's risk and their reach if they have a sound one.
    fn vague(&self, members: Members, rows: &[FittedRow], law: Option<(f64, f64)>) -> Option<Vague> {
        let own = rows.iter().filter(|row| members.place_of(row.output).is_some());
        let slowest = own.filter_map(|row| row.fit.model().settling()).reduce(f64::max);
        let (risk, reach) = law.unwrap_or((f64::INFINITY, USUAL_STEP));
        // Until there have been steps, a low order may hide how little is known of a plant that settles.
        let settles = slowest.is_some() || reach < USUAL_STEP;
        (members.len() > 1 && (risk >= RISK || (settles && !self.is_stepped())))
            .then(|| Vague { settling: slowest.unwrap_or(0.0) as usize, reach })
    }

    fn plan(&self, members: Members, rows: &[FittedRow], changed: bool) -> Option<Plan> {
        let (joints, first) = (self.specifications.len(), &self.specifications[0]);
        let own: Vec<&FittedRow> =
            rows.iter().filter(|row| row.output >= joints || members.place_of(row.output).is_some()).collect();
        let level = |source: Source| self.data.mean(source).unwrap_or(self.level(source));
        let system = System::new(&own, (joints, first.disturbances), &|source| self.unit(source, rows), &level)
            .filter(|system| system.members == members)?;
        // A rehearsal starts from zero, so it has the limits about the level at which each output rests.
        let limit = |place: usize, is_rehearsed: bool| {
            let (bounds, room) = (Bounds::of(&self.specifications, system.rows[place].output), system.units[place]);
            let rest = bounds.inside(level(system.sources[place]), room);
            let margin = if place < members.len() { 0.0 } else { MARGIN };
            let kept = |bound: f64| (bound - margin * (bound - rest) - f64::from(is_rehearsed) * rest) / room;
            let [low, high] = bounds.0.map(|bound| bound.map(kept));
            low.or(high).map(|_| Limit::Bounds(place, (low.unwrap_or(f64::MIN), high.unwrap_or(f64::MAX))))
        };
        let speed = |(place, joint): (usize, usize)| {
            let most = CATCH_UP * self.specifications[joint].max_speed? * f64::from(self.stride);
            Some(Limit::Speed(place, most / system.units[place]))
        };
        let slews = members.iter().enumerate().filter_map(|(place, joint)| {
            let (own, most) = (&self.specifications[joint], self.specifications[joint].slew(self.stride, None));
            // A servo's slew is its speed, and under computed torque the path's own changes take most of it.
            (most.is_finite() && !own.is_servo && !own.is_linearised)
                .then(|| Limit::Slew(place, most / system.units[system.rows.len() + place]))
        });
        let bounds = (0..system.rows.len()).filter_map(|place| limit(place, false));
        let limits: Vec<Limit> =
            bounds.chain(members.iter().enumerate().filter_map(speed)).chain(slews.clone()).collect();
        let caution = members.iter().filter_map(|joint| self.cautions.get(joint).copied()).max().unwrap_or_default();
        let restraint = if changed { 0 } else { caution.restraint };
        let brief = Brief {
            specifications: members.iter().map(|joint| &self.specifications[joint]).collect(),
            limits: (members.len()..system.rows.len()).filter_map(|place| limit(place, true)).chain(slews).collect(),
            step: self.step.map_or(USUAL_STEP, |step| step.clamp(USUAL_STEP / 4.0, 1.0)),
            interval: self.interval,
            restraint: SETBACK.0 * f64::from(restraint),
            slowness: caution.troubled.map_or(0, |slowness| slowness + SETBACK.1 * restraint as i32),
            stride: self.stride,
            stepped: self.is_stepped(),
            has_neighbours: joints > 1,
            hasty: members.len() > 1 && !self.is_informed(),
        };
        let others: &[Duty] = match self.stage {
            Stage::Probing => &[Duty::Wary],
            _ if joints == 1 || first.is_linearised => &[Duty::Soft],
            _ => &[Duty::Soft, Duty::Paths, Duty::Supple, Duty::Firm],
        };
        let mut designer = Designer::new(&system, &brief)?;
        let answers = system.rows.iter().all(|row| row.response < ANSWERS);
        let mut designs = if answers { designer.designs(self.choice, others) } else { Vec::new() };

        // A law far slower than one that works, for the same plant and settings, comes of a flaw in the model.
        let working = self.incumbent.as_ref().filter(|incumbent| !changed && !incumbent.redesign);
        let slowest = working.map_or(0.0, |incumbent| incumbent.bandwidth / SLOWER);
        let usual = designs.first().filter(|usual| usual.risk < 2.0 * RISK && usual.bandwidth() >= slowest);
        let usual =
            usual.filter(|usual| system.rows.iter().all(FittedRow::is_determined) && designer.bears_doubts(usual));
        let vague = self.vague(members, rows, usual.map(|usual| (usual.risk, designer.reachable.min(USUAL_STEP))));
        let acceleration = |(place, joint): (usize, usize)| {
            let law = usual.map(|usual| &usual.law).filter(|_| system.has_auxiliary());
            let (room, speed) = (system.units[place], self.specifications[joint].max_speed);
            let paced = |(law, speed): (_, f64)| {
                let speed = speed * f64::from(self.stride) / room;
                room * super::pacing::acceleration((&designer.nominal, law), &brief.limits, place, speed)
            };
            law.zip(speed).map_or(f64::INFINITY, paced)
        };
        let accelerations = members.iter().enumerate().map(acceleration).collect();
        let former = self.incumbent.as_ref().filter(|_| !changed).and_then(|incumbent| incumbent.choice);
        let former = former.and_then(|choice| Some((choice, designer.filter(choice)?)));
        let (sound, Designer { nominal, job, .. }) = (usual.is_some(), designer);
        for Design { law, .. } in &mut designs {
            law.governor = Governor::new(&nominal.model, &law.feedback, &limits, job.dwells[1]);
        }
        let (step, dwell, stride, stage) = (job.step, job.dwells[0], self.stride, self.stage);
        let (crossed, coupled) = (self.is_crossed(members, rows), members);
        let mobility = mobility(&system, std::f64::consts::PI / RAMP as f64);
        Some(Plan {
            system,
            nominal,
            designs,
            former,
            sound,
            crossed,
            coupled,
            vague,
            mobility,
            accelerations,
            step,
            dwell,
            stride,
            stage,
            restraint,
        })
    }
}
