//! What a model file has of an arm beyond its rows.

use super::{Value, model_file::check_keys};
use crate::pipeline::{JointDynamics, Payload};
use crate::plan::Resonance;
use anyhow::{Context, Result, ensure};

const KEYS: [&str; 4] = ["link_scale", "rotor_inertia", "viscous_friction", "dry_friction"];
const OPTIONAL: [&str; 4] = ["payload_mass", "payload_centre", "resonance", "collocated"];
/// No value is larger.
const HUGE: f64 = 1e9;

/// One joint's `dynamics`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StoredJoint {
    pub dynamics: JointDynamics,
    pub resonance: Option<Resonance>,
}

impl StoredJoint {
    pub fn interpret(map: &Value) -> Result<Self> {
        check_keys(map, &[&KEYS, &OPTIONAL])?;
        let size = |key: &str| {
            let size = map.get(key).and_then(Value::number).filter(|size| (0.0..HUGE).contains(size));
            size.with_context(|| format!("{key} must be a number from 0 to {HUGE:e}"))
        };
        let payload = |_| {
            let centre = map.get("payload_centre").and_then(Value::numbers);
            let centre = centre.filter(|all| all.len() == 3 && all.iter().all(|part| part.abs() < HUGE));
            let centre = nalgebra::Vector3::from_vec(centre.context("payload_centre must be three numbers")?);
            anyhow::Ok(Payload { mass: size("payload_mass")?, centre })
        };
        let resonance = |_| {
            let frequency = size("resonance")?;
            ensure!(
                frequency > 0.0 && frequency <= std::f64::consts::PI,
                "resonance must be from 0 to π, in radians a sample"
            );
            Ok(Resonance { frequency, is_collocated: map.get("collocated") != Some(&Value::Bool(false)) })
        };
        let [link_scale, rotor_inertia, viscous_friction, dry_friction] = KEYS.map(size);
        let dynamics = JointDynamics {
            link_scale: link_scale?,
            rotor_inertia: rotor_inertia?,
            viscous_friction: viscous_friction?,
            dry_friction: dry_friction?,
            payload: map.get("payload_mass").map(payload).transpose()?,
        };
        Ok(Self { dynamics, resonance: map.get("resonance").map(resonance).transpose()? })
    }

    pub fn render(&self) -> String {
        let JointDynamics { link_scale, rotor_inertia, viscous_friction, dry_friction, payload } = self.dynamics;
        let sizes =
            KEYS.into_iter().zip([link_scale, rotor_inertia, viscous_friction, dry_friction].map(Value::Number));
        let payload = payload.map(|own| [Value::Number(own.mass), Value::of_numbers(own.centre.as_slice())]);
        let resonance = self.resonance.map(|own| [Value::Number(own.frequency), Value::Bool(own.is_collocated)]);
        let pairs = [payload, resonance].into_iter().zip(OPTIONAL.chunks(2));
        let optional = pairs.flat_map(|(values, keys)| keys.iter().copied().zip(values.into_iter().flatten()));
        sizes.chain(optional).fold("dynamics:\n".into(), |text, (key, value)| format!("{text}  {key}: {value}\n"))
    }
}
