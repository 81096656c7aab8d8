//! `armax-lqg identify --urdf`.

use super::analysis::{fit_of, mean};
use super::arguments::{Identify, keep_apart};
use super::{Outcome, arm_log, report};
use crate::arm::{Dynamics, JointDynamics, Log, Parameters};
use crate::config::{Config, ModelFile, Value};
use crate::files::{decode, printable, write_whole};
use crate::pipeline::effort;
use crate::recording::{Request, Series};
use crate::words::{self, Facts, rounded};
use anyhow::{Context, Result, ensure};
use serde_json::json;
use std::io::Read;
use std::path::{Path, PathBuf};

/// No URDF is larger, in bytes.
const LARGEST_URDF: u64 = 16 << 20;
/// A joint's torque is poorly explained below this fit, in per cent.
const POOR_FIT: f64 = 50.0;

fn config(arguments: &Identify, urdf: &Path, warnings: &mut Vec<String>) -> Result<Config> {
    let Identify { arm, input, output, .. } = arguments;
    let count = arm.joints.len();
    ensure!(
        input.len() == count && output.len() == count,
        "give an --input and an --output for each of the {count} --joints, in their order"
    );
    ensure!(
        [0, count].contains(&arm.input_scale.len()),
        "give --input-scale a factor for each of the {count} --joints"
    );
    let mut bytes = Vec::new();
    let read = std::fs::File::open(urdf).and_then(|file| file.take(LARGEST_URDF).read_to_end(&mut bytes));
    read.with_context(|| format!("cannot read {}", urdf.display()))?;
    let mut parameters = arguments.tuning.read(warnings)?;
    parameters.set("joints", &Value::List(arm.joints.iter().cloned().map(Value::Text).collect()))?;
    parameters.set("robot_description", &Value::Text(decode(&bytes).into()))?;
    parameters.set("tuning", &"auto".into())?;
    let config = Config::new(&parameters, "").and_then(|config| config.mechanism().map(drop).map(|()| config));
    config.with_context(|| urdf.display().to_string())
}

/// The fit of each joint's torque as it was measured, in per cent.
fn fits(log: &Log, predicted: &[Vec<f64>]) -> Vec<f64> {
    let fit = |(measured, predicted): (&[f64], &Vec<f64>)| {
        let pairs =
            || measured.iter().zip(predicted).filter(|(measured, predicted)| !(*measured - *predicted).is_nan());
        fit_of(
            pairs().map(|(&measured, _)| measured),
            mean(pairs().map(|(measured, own)| (measured - own).powi(2))).sqrt(),
        )
    };
    log.tracks.iter().map(|track| &track.torques[..]).zip(predicted).map(fit).collect()
}

fn facts(names: &[String], dynamics: &Dynamics, fits: &[f64], (scored, undetermined): (&str, &[String])) -> Facts {
    let joint = |((name, own), fit): ((&String, &JointDynamics), &f64)| {
        let [scale, rotor, viscous, dry] =
            [own.link_scale, own.rotor_inertia, own.viscous_friction, own.dry_friction].map(|value| rounded(value, 3));
        let values = format!("link × {scale}, rotor {rotor}, viscous friction {viscous}, dry friction {dry}");
        (
            "joint",
            format!(
                "{}: torque fit {}; {values}",
                printable(name),
                if fit.is_finite() { format!("{fit:.0} %") } else { "unknown".into() }
            ),
        )
    };
    let mut facts: Vec<(&str, String)> = names.iter().zip(&dynamics.joints).zip(fits).map(joint).collect();
    facts.push(("payload", format!("{} kg", rounded(dynamics.payload_mass(), 3))));
    facts.push(("scored on", printable(scored)));
    facts.extend(
        (dynamics.driver_holds_weight == Some(true))
            .then(|| ("weight", "not in the torques, so the driver holds it".into())),
    );
    facts.extend((!undetermined.is_empty()).then(|| ("undetermined", undetermined.join(", "))));
    facts.into_iter().map(|(label, line)| (label.into(), line)).collect()
}

pub fn run(arguments: &Identify, urdf: &Path, request: &Request) -> Result<Outcome> {
    let Identify { files, arm, results, save_model, tuning, table, .. } = arguments;
    let read = files.iter().chain(&arm.validate).chain(&tuning.params).map(|path| Some(path.as_path()));
    let read: Vec<_> = read.chain([Some(urdf)]).collect();
    keep_apart(&read, &[results.report.as_deref(), save_model.as_deref()])?;
    save_model.as_deref().map(ModelFile::replaced).transpose()?;
    let (file, mut warnings) = (&files[0], Vec::new());
    let config = config(arguments, urdf, &mut warnings)?;
    let mut log_in = |paths: &[PathBuf], request: &Request| {
        arm_log::read(arguments, &config, (&Series::open(paths, &table.options())?, request), &mut warnings)
    };
    let (fitted, whole) = (log_in(files, request)?, Request { from: None, to: None, ..request.clone() });
    let other = arm.validate.clone().map(|path| log_in(&[path], &whole)).transpose()?;

    let efforts: Vec<f64> = config.joints.iter().map(|joint| effort(&joint.settings)).collect();
    let mut parameters = Parameters::new(config.mechanism()?.clone(), &efforts, config.driver_holds_weight());
    ensure!(
        fitted.fit(&mut parameters) > 0,
        "{}: no joint moves for long enough: record the arm in motion, in radians or metres",
        file.display()
    );
    let (dynamics, log) = (parameters.dynamics(), other.as_ref().unwrap_or(&fitted));
    let predicted = log.predict(&parameters);
    let fits = fits(log, &predicted);
    let named = |(joint, value): (usize, &str)| format!("{value} of {}", printable(&arm.joints[joint]));
    let undetermined: Vec<String> = parameters.undetermined().map(named).collect();
    for (name, _) in arm.joints.iter().zip(&fits).filter(|(_, fit)| fit.is_nan() || **fit < POOR_FIT) {
        warnings.push(format!(
            "joint {}: its torque is poorly explained: check the order of --joints, the units and signs, and --input-scale, or move it more",
            printable(name)
        ));
    }

    let scored = arm.validate.as_ref().unwrap_or(file).display().to_string();
    let facts = facts(&arm.joints, &dynamics, &fits, (&scored, &undetermined));
    if let Some(path) = &results.report {
        write_whole(path, &report::arm(&scored, (&arm.joints, log, &predicted), &facts, &warnings)?)?;
    }
    if let Some(path) = save_model {
        ensure!(
            !fits.iter().any(|&fit| fit < 0.0),
            "no model is saved, since it predicts a joint's torque worse than its mean does: see the fits without --save-model"
        );
        // Measured torques have the weight in them whoever holds it, so the node finds that out for itself.
        let stored = Dynamics { driver_holds_weight: None, ..dynamics.clone() };
        ModelFile::of_arm(arm.joints.iter().map(String::as_str), stored, vec![None; arm.joints.len()], None)
            .save(path)?;
    }
    let joint = |((name, own), fit): ((&String, &JointDynamics), &f64)| {
        json!({
            "name": name, "link_scale": own.link_scale, "rotor_inertia": own.rotor_inertia,
            "viscous_friction": own.viscous_friction, "dry_friction": own.dry_friction, "torque_fit": fit,
        })
    };
    let joints: Vec<_> = arm.joints.iter().zip(&dynamics.joints).zip(&fits).map(joint).collect();
    let json = json!({
        "arm": { "payload_mass": dynamics.payload_mass(), "joints": joints, "undetermined": undetermined },
        "samples": fitted.len(), "sample_time": fitted.period, "warnings": warnings,
    });
    let text = if results.json { format!("{json:#}\n") } else { words::as_text(&facts) };
    Ok(Outcome { text, warnings, drift: Vec::new() })
}
