//! What a URDF lacks or has wrong, as a vector θ with its covariance. Torques are linear in it.

use super::{Dynamics, JointDynamics, Payload};
use crate::model::Grid;
use crate::model::vector::{add_scaled, long_dot};
use crate::rigid::{Axis, Inertia, Kinematics, Mechanism};
use nalgebra::{Matrix3, Vector3};
use std::f64::consts::PI;

/// A link's mass is the URDF's with this standard deviation, and within these factors.
const SCALE: (f64, [f64; 2]) = (0.15, [0.5, 2.0]);
/// A usual payload has this share of the arm's mass, and lies this share of its length from the last link's centre.
const PAYLOAD: (f64, f64) = (0.1, 0.1);
/// None lies further than this many times that. Each changes by this many usual ones in √seconds.
const FURTHEST: f64 = 3.0;
const PAYLOAD_DRIFT: f64 = 0.2;
/// This share of a usual payload may be only the URDF's errors.
const FALSE_MASS: f64 = 0.15;
/// In kg/m³.
const STEEL: f64 = 7800.0;
/// The standard deviations of a rotor's inertia and of viscous and dry friction, for a unit of the joint's effort.
const DRIVE: [f64; 3] = [0.02, 0.03, 0.05];
/// A rotor or friction is used only as far as it stands this many standard deviations clear of zero. Too
/// much inertia would make a bare wrist unstable, and too much friction would push it.
const SURE: f64 = 2.5;
/// Whether the driver holds the weight is decided once its share has this standard deviation.
const DECIDED: f64 = 0.1;
/// A stored value, but for a payload's, is unsure by this share of itself. One from a log is also unsure by the second
/// share of what it was at first.
const STORED: (f64, f64) = (0.03, 0.2);

#[derive(Clone, Copy, Debug)]
enum Kind {
    /// The factor on a body that is fixed to a link.
    Body(usize, Inertia),
    /// A joint's torque for its acceleration, its speed or its direction, by the place of that among the three.
    Drive(usize, usize),
    /// The share of the URDF's weight that the driver holds.
    Held,
}

#[derive(Clone, Copy, Debug)]
struct Prior {
    kind: Kind,
    mean: f64,
    deviation: f64,
    /// The values that are physically possible, and the variance that a second adds.
    range: [f64; 2],
    drift: f64,
}

/// θ has each link's scale, three values for each drive, four for each payload, and the driver's share of the weight.
#[derive(Clone, Debug)]
pub struct Parameters {
    pub mechanism: Mechanism,
    priors: Vec<Prior>,
    pub values: Vec<f64>,
    pub covariance: Grid,
    /// Whether the joints have yet to be seen to follow a survey. Until then nothing is decided.
    pub is_wary: bool,
    /// The links that may have a payload, each with the furthest that it may lie from their centre.
    tips: Vec<(usize, f64)>,
    /// Room for a row of the covariance.
    spread: Vec<f64>,
}

impl Parameters {
    /// Those of the URDF, for joints with these efforts. Unless told otherwise, the driver is first taken to hold the
    /// weight, so that none is lifted twice.
    pub fn new(mechanism: Mechanism, efforts: &[f64], driver_holds_weight: Option<bool>) -> Self {
        let (links, positive) = (mechanism.links(), [0.0, f64::MAX]);
        let prior = |kind, mean, deviation, range| Prior { kind, mean, deviation, range, drift: 0.0 };
        let scales = (0..links.len()).map(|link| prior(Kind::Body(link, links[link].inertia), 1.0, SCALE.0, SCALE.1));
        let drives = (0..3 * links.len()).map(|index| {
            prior(Kind::Drive(index / 3, index % 3), 0.0, DRIVE[index % 3] * efforts[index / 3], positive)
        });
        let (mut priors, mut tips): (Vec<Prior>, _) = (scales.chain(drives).collect(), Vec::new());
        for tip in mechanism.tips() {
            let (chain, centre) = (|| mechanism.chain(tip).map(|link| &links[link]), links[tip].inertia.centre());
            let mass = PAYLOAD.0 * chain().map(|link| link.inertia.mass).sum::<f64>();
            let moved = chain().filter(|link| link.parent.is_some()).map(|link| link.origin.translation.vector.norm());
            let offset = PAYLOAD.1 * (centre.norm() + moved.sum::<f64>());
            let moment =
                |axis| Inertia { moment: Vector3::ith(axis, 1.0), ..Inertia::default() }.placed(&centre.into());
            let parts = [(Inertia::of_point(1.0, centre), mass, positive)].into_iter();
            let parts = parts.chain((0..3).map(|axis| (moment(axis), mass * offset, [f64::MIN, f64::MAX])));
            priors.extend(parts.map(|(body, usual, range)| Prior {
                drift: (PAYLOAD_DRIFT * usual).powi(2),
                ..prior(Kind::Body(tip, body), 0.0, usual, range)
            }));
            tips.push((tip, FURTHEST * offset));
        }
        let (held, is_open) = (driver_holds_weight.unwrap_or(true), driver_holds_weight.is_none());
        priors.push(prior(Kind::Held, held.into(), is_open.into(), [0.0, 1.0]));
        let (zeros, covariance) = (vec![0.0; priors.len()], Grid::zeros(priors.len(), priors.len()));
        let mut this =
            Self { mechanism, priors, values: zeros.clone(), covariance, is_wary: true, tips, spread: zeros };
        this.forget();
        this
    }

    /// Goes back to the URDF.
    pub fn forget(&mut self) {
        self.covariance.clear();
        self.is_wary = true;
        for (index, prior) in self.priors.iter().enumerate() {
            (self.values[index], self.covariance[index][index]) = (prior.mean, prior.deviation.powi(2));
        }
    }

    /// Writes each parameter's torques in a row of its own. `rates` gives a joint's acceleration, speed and direction.
    pub fn regressor(&self, kinematics: &Kinematics, rates: impl Fn(usize) -> [f64; 3], columns: &mut Grid) {
        columns.clear();
        for (index, prior) in self.priors.iter().enumerate() {
            match prior.kind {
                Kind::Body(link, body) => kinematics.add_torques(&self.mechanism, link, &body, &mut columns[index]),
                Kind::Drive(joint, part) => columns[index][joint] = rates(joint)[part],
                Kind::Held => self.take_off_weight(kinematics, 1.0, &mut columns[index]),
            }
        }
    }

    /// Takes this share of the URDF's weight off the torques.
    pub fn take_off_weight(&self, kinematics: &Kinematics, share: f64, torques: &mut [f64]) {
        for (place, link) in self.mechanism.links().iter().enumerate() {
            kinematics.add_weight(&self.mechanism, place, &(link.inertia * -share), torques);
        }
    }

    /// Lets the payloads grow as unsure as these seconds make them, but no more than at first.
    pub fn wander(&mut self, seconds: f64) {
        for (index, prior) in self.priors.iter().enumerate() {
            let variance = &mut self.covariance[index][index];
            *variance += (prior.drift * seconds).min(prior.deviation.powi(2) - *variance).max(0.0);
        }
    }

    /// The Kalman update for a torque with this variance and this row of the regressor. Returns what is left unexplained.
    pub fn update(&mut self, row: &[f64], torque: f64, variance: f64) -> f64 {
        (0..row.len()).for_each(|index| self.spread[index] = long_dot(&self.covariance[index], row));
        let (error, total) = (self.error(row, torque), variance + long_dot(row, &self.spread));
        if !(error / total).is_finite() {
            return 0.0;
        }
        self.condition(error, total);
        self.decide();
        error * variance / total
    }

    /// What θ leaves unexplained of a torque.
    pub fn error(&self, row: &[f64], torque: f64) -> f64 {
        torque - long_dot(row, &self.values)
    }

    /// Settles whether the driver holds the weight if that is plain, and keeps θ physically possible.
    pub fn decide(&mut self) {
        let held = self.values.len() - 1;
        if !self.is_wary && (f64::MIN_POSITIVE..DECIDED * DECIDED).contains(&self.covariance[held][held]) {
            self.spread.copy_from_slice(&self.covariance[held]);
            self.condition(self.values[held].round() - self.values[held], self.spread[held]);
            (0..=held).for_each(|index| (self.covariance[index][held], self.covariance[held][index]) = (0.0, 0.0));
        }
        self.project();
    }

    /// The values that are still nearly as unsure as at first, each with its joint.
    #[cfg(feature = "cli")]
    pub fn undetermined(&self) -> impl Iterator<Item = (usize, &'static str)> {
        let count = self.joints();
        let unsure = |(index, prior): &(usize, &Prior)| self.covariance[*index][*index] > prior.deviation.powi(2) / 4.0;
        self.priors.iter().enumerate().filter(unsure).filter_map(move |(index, prior)| match prior.kind {
            Kind::Body(link, _) if index < count => Some((self.mechanism.links()[link].joint, "link_scale")),
            Kind::Body(link, body) => (body.mass > 0.0).then(|| (self.mechanism.links()[link].joint, "payload_mass")),
            Kind::Drive(joint, part) => Some((joint, ["rotor_inertia", "viscous_friction", "dry_friction"][part])),
            Kind::Held => None,
        })
    }

    /// θ ← θ + se/σ²,  P ← P − ssᵀ/σ²
    fn condition(&mut self, error: f64, variance: f64) {
        add_scaled(&mut self.values, error / variance, &self.spread);
        for (index, spread) in self.spread.iter().enumerate() {
            add_scaled(&mut self.covariance[index], -spread / variance, &self.spread);
        }
    }

    /// Brings each value into its range, and moves the others with it as their covariance says.
    fn project(&mut self) {
        for (index, &Prior { range: [low, high], .. }) in self.priors.iter().enumerate() {
            let shift = (self.values[index].clamp(low, high) - self.values[index]) / self.covariance[index][index];
            if shift.is_normal() {
                add_scaled(&mut self.values, shift, &self.covariance[index]);
            }
        }
        let ranges = self.priors.iter().map(|prior| prior.range);
        self.values.iter_mut().zip(ranges).for_each(|(value, [low, high])| *value = value.clamp(low, high));
    }

    fn joints(&self) -> usize {
        self.mechanism.links().len()
    }

    /// A joint's rotor, and its viscous and its dry friction.
    pub fn drive(&self, joint: usize) -> [f64; 3] {
        [0, 1, 2].map(|part| {
            let index = self.joints() + 3 * joint + part;
            (self.values[index] - SURE * SURE * self.covariance[index][index] / self.values[index]).max(0.0)
        })
    }

    /// The dry friction that a joint may well have.
    pub fn most_friction(&self, joint: usize) -> f64 {
        let index = self.joints() + 3 * joint + 2;
        self.values[index] + self.covariance[index][index].sqrt()
    }

    /// Each tip's, in turn.
    fn payloads(&self) -> impl Iterator<Item = Payload> {
        self.tips.iter().zip(self.values[4 * self.joints()..].chunks(4)).map(|(&(tip, furthest), values)| {
            let (link, mass) = (&self.mechanism.links()[tip], values[0]);
            let offset = (Vector3::from_column_slice(&values[1..]) / mass.max(1e-9)).cap_magnitude(furthest);
            Payload { mass, centre: link.inertia.centre() + offset }
        })
    }

    /// The moment of inertia that payloads may give a joint beyond that of their masses: usual ones, and those that it has.
    pub fn unknown_inertias(&self, joint: usize) -> [f64; 2] {
        let (links, mut sums) = (self.mechanism.links(), [0.0; 2]);
        let turns = |link: usize| links[link].joint == joint && matches!(links[link].axis, Axis::Turns(_));
        for (&(tip, furthest), first) in self.tips.iter().zip((4 * links.len()..).step_by(4)) {
            let square = (furthest / FURTHEST).powi(2) * f64::from(self.mechanism.chain(tip).any(turns));
            add_scaled(&mut sums, square, &[self.priors[first].deviation, self.values[first]]);
        }
        sums
    }

    /// Writes each link's inertia with its payload, whose offset from the link's centre and own tensor count by the share
    /// `trust`. That tensor is not learned, and is taken to be a steel ball's, which hardly any body's is below.
    pub fn inertias(&self, inertias: &mut [Inertia], trust: f64) {
        let links = self.mechanism.links();
        inertias.iter_mut().zip(links).zip(&self.values).for_each(|((own, link), &scale)| *own = link.inertia * scale);
        for (&(tip, _), first) in self.tips.iter().zip((4 * links.len()..).step_by(4)) {
            let (values, usual) = (&self.values[first..first + 4], &self.priors[first]);
            let (link, centre, mass) = (inertias[tip], links[tip].inertia.centre(), inertias[tip].mass + values[0]);
            let moved = centre + Vector3::from_column_slice(&values[1..]) * trust / mass;
            inertias[tip] = link + Inertia::of_point(-link.mass, centre) + Inertia::of_point(mass, moved);
            let solid = (values[0] - FALSE_MASS * usual.deviation).max(0.0);
            let radius = (solid / (4.0 / 3.0 * PI * STEEL)).cbrt();
            inertias[tip].tensor += Matrix3::from_diagonal_element(trust * 0.4 * solid * radius * radius);
        }
    }

    /// The share of the URDF's weight that the driver holds.
    pub fn held(&self) -> f64 {
        self.values[self.values.len() - 1]
    }

    /// Moves that share by this much, if it is not known, and leaves it as unsure as it was.
    pub fn guess_held(&mut self, change: f64) {
        let held = self.values.len() - 1;
        if self.covariance[held][held] > DECIDED * DECIDED && change.is_finite() {
            self.values[held] = (self.values[held] + change).clamp(0.0, 1.0);
        }
    }

    /// This allocates.
    pub fn dynamics(&self) -> Dynamics {
        let (mut joints, held) = (vec![JointDynamics::default(); self.joints()], self.values.len() - 1);
        for (place, link) in self.mechanism.links().iter().enumerate() {
            let [rotor_inertia, viscous_friction, dry_friction] = self.drive(link.joint);
            let payload = self.tips.iter().zip(self.payloads()).find(|((tip, _), _)| *tip == place).map(|(_, own)| own);
            joints[link.joint] = JointDynamics {
                link_scale: self.values[place],
                rotor_inertia,
                viscous_friction,
                dry_friction,
                payload,
            };
        }
        Dynamics { joints, driver_holds_weight: (self.covariance[held][held] == 0.0).then(|| self.held() > 0.5) }
    }

    /// Starts from stored values, one for each joint. What the user says of the driver comes first.
    pub fn resume(&mut self, stored: &Dynamics, is_surveyed: bool) {
        let (count, held) = (self.joints(), self.values.len() - 1);
        for (place, link) in self.mechanism.links().iter().enumerate() {
            let own = stored.joints[link.joint];
            self.values[place] = own.link_scale;
            let drive = [own.rotor_inertia, own.viscous_friction, own.dry_friction];
            self.values[count + 3 * link.joint..][..3].copy_from_slice(&drive);
            if let Some((tip, payload)) = self.tips.iter().position(|&(tip, _)| tip == place).zip(own.payload) {
                let moment = (payload.centre - link.inertia.centre()) * payload.mass;
                self.values[4 * (count + tip)..][..4].copy_from_slice(&[payload.mass, moment.x, moment.y, moment.z]);
            }
        }
        for (index, prior) in self.priors.iter().enumerate().take(4 * count) {
            let unseen = if is_surveyed { 0.0 } else { STORED.1 * prior.deviation };
            self.covariance[index][index] = (STORED.0 * self.values[index]).powi(2) + unseen * unseen;
        }
        if let Some(holds) = stored.driver_holds_weight.filter(|_| self.covariance[held][held] > 0.0) {
            (self.values[held], self.covariance[held][held]) = (holds.into(), 0.0);
        }
        self.is_wary = !is_surveyed;
        self.project();
    }
}
