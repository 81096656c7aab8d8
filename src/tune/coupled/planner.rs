//! The planner of a robot: a pure function from all joints' history to their coupling, and a law for each group.

use super::design::{Designs, designs};
use super::detour::Vague;
use super::group::{Group, Row, Scale, partition};
use super::pilot::Pilot;
use crate::identify::Doubt;
use crate::identify::batch::{Record, fit_output, lagged};
use crate::model::Source;
use crate::tune::{
    Mandate,
    planner::{DETERMINED, USUAL_STEP},
    uncertainty::Uncertainty,
};

/// A piece of planning, which may be done on any thread.
#[derive(Clone, Debug)]
pub struct Request {
    pub(super) serial: u64,
    pub(super) mandates: Vec<Mandate>,
    /// Each joint's samples.
    pub(super) records: Vec<Option<Record>>,
    /// Rows that need only new laws, in place of a new fit.
    pub(super) kept: Option<Vec<Option<Row>>>,
    /// The joints that may be led.
    pub(super) free: Vec<bool>,
    /// The groups that are being led. One whose coupling proves false still needs a law from the better model.
    pub(super) led: Vec<Vec<usize>>,
    /// Whether the references have been stepped.
    pub(super) stepped: bool,
    /// Whether any sound law soon is better than a good one later.
    pub(super) hasty: bool,
    pub(super) stride: u32,
    pub(super) restraint: f64,
}

#[derive(Clone, Debug)]
pub struct Report {
    pub(super) serial: u64,
    /// One for each group that has a sound law.
    pub(super) pilots: Vec<Pilot>,
    /// For each joint that is coupled and has no precise law.
    pub(super) vague: Vec<Option<Vague>>,
}

impl Request {
    fn fit(&self, joint: usize, commands: &[Vec<f64>]) -> Option<Row> {
        let (output, given) = (&self.records[joint].as_ref()?.output, self.mandates[joint].given);
        let others: Vec<usize> = (0..commands.len()).filter(|&other| other != joint && self.free[other]).collect();
        let past = |&other: &usize| Some(lagged(&self.records[other].as_ref()?.output, 1));
        let inputs = [commands, &others.iter().map(past).collect::<Option<Vec<_>>>()?].concat();
        let (links, fit) = fit_output(output, (&inputs, commands.len()), joint, given)?;
        let (response, mut estimate) = (Uncertainty::of(&fit.estimate).response, fit.estimate.clone());
        estimate.doubt = (response.is_nan() || response >= DETERMINED).then_some(Doubt::WeakResponse { input: 0 });
        estimate.stride = self.stride;
        let source = |input: usize| {
            input.checked_sub(commands.len()).map_or(Source::Input(input), |other| Source::Output(others[other]))
        };
        let links = links.into_iter().map(|(input, lag)| (source(input), lag)).collect();
        // The user's own cost is mostly that of the noise, for which any c is better than none.
        Some(Row {
            estimate,
            links,
            white_noise: fit.white_noise.filter(|_| self.mandates[joint].input_weight.is_none()),
        })
    }

    /// Plans. This allocates, and takes some tens of milliseconds for each joint.
    pub fn run(self) -> Report {
        let signals = |joint: usize| {
            self.records[joint].as_ref().map_or((&[][..], &[][..]), |record| (&record.output, &record.inputs[0]))
        };
        let joints = 0..self.mandates.len();
        let scales: Vec<Scale> =
            joints.clone().map(|joint| Scale::of(&self.mandates[joint], signals(joint).0, signals(joint).1)).collect();
        let mut rows = self.kept.clone().unwrap_or_else(|| {
            let commands: Vec<Vec<f64>> = joints.clone().map(|joint| signals(joint).1.into()).collect();
            joints.map(|joint| self.free[joint].then(|| self.fit(joint, &commands)).flatten()).collect()
        });
        rows.iter_mut().zip(&self.free).for_each(|(row, &free)| _ = row.take_if(|_| !free));

        let pilot = |members: Vec<usize>| {
            let mut own: Vec<Row> = members.iter().filter_map(|&joint| rows[joint].clone()).collect();
            own.iter().all(|row| row.estimate.doubt.is_none()).then_some(())?;
            own.iter_mut().for_each(|row| row.absorb_outsiders(&members, &scales));
            let mandates: Vec<Mandate> = members.iter().map(|&joint| self.mandates[joint].clone()).collect();
            let group = Group { scales: members.iter().map(|&joint| scales[joint]).collect(), rows: own, members };
            let designs: Designs = designs(&group, &mandates, self.stride, self.restraint, self.hasty, self.stepped)
                .filter(|designs| designs.sound)?;
            Some(Pilot::new(group, designs, &mandates))
        };
        let groups = partition(&rows, &scales, &self.led);
        let pilots: Vec<Pilot> = groups.iter().cloned().filter_map(pilot).collect();
        let mut vague = vec![None; rows.len()];
        for members in &groups {
            let slowest =
                members.iter().filter_map(|&joint| rows[joint].as_ref()?.estimate.model.settling()).reduce(f64::max);
            // Until there have been steps, a low order may hide how little is known of a plant that settles.
            let designs = pilots.iter().find(|pilot| pilot.group.members == *members).map(|pilot| &pilot.designs);
            let reach = designs.map_or(USUAL_STEP, |designs| designs.step);
            let settles = slowest.is_some() || reach < USUAL_STEP;
            if !designs.is_some_and(|designs| designs.precise) || (settles && !self.stepped) {
                members
                    .iter()
                    .for_each(|&joint| vague[joint] = Some(Vague { settling: slowest.unwrap_or(0.0) as usize, reach }));
            }
        }
        Report { serial: self.serial, pilots, vague }
    }
}
