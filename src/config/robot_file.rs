//! A whole model file: one output's model, or a row for each of a robot's joints and auxiliary signals.

use super::model_file::{self, FRAME, KEYS, StoredModel, check_keys};
use super::{Config, Topic, Urdf, Value, arm_file::StoredJoint};
use crate::files::{listed, printable, write_whole};
use crate::identify::{Doubt, Estimate};
use crate::model::{Link, Model, Orders, Source};
use crate::pipeline::{AuxiliarySettings, Dynamics, Pipeline, Robot, Settings, Tuning};
use crate::tune::Row;
use anyhow::{Context, Result, bail, ensure};
use std::path::Path;

const ROW_KEYS: [&str; 4] = ["name", "links", "sensor_noise", "dynamics"];

/// One output.
#[derive(Clone, Debug)]
pub struct Entry {
    /// Empty in a file with only one.
    pub name: String,
    pub stored: StoredModel,
    /// What its inputs are, if it is coupled to other outputs.
    pub links: Option<Vec<Link>>,
    pub sensor_noise: Option<f64>,
    /// If it is a joint of an arm. Its model's input is then an acceleration.
    pub arm: Option<StoredJoint>,
}

#[derive(Clone, Debug)]
pub struct ModelFile {
    /// At least one.
    pub joints: Vec<Entry>,
    pub auxiliary: Vec<Entry>,
    /// For an arm, if that is known.
    pub driver_holds_weight: Option<bool>,
}

fn interpret_link(link: &Value, outputs: usize) -> Result<Link> {
    check_keys(link, &[&["input", "output", "lag"]])?;
    let index = |key: &str, end: usize| {
        let within = |value: &Value| value.number().filter(|n| n.fract() == 0.0 && (0.0..end as f64).contains(n));
        let read = |value| within(value).with_context(|| format!("{key} must be a whole number below {end}"));
        anyhow::Ok(link.get(key).map(read).transpose()?.map(|index| index as usize))
    };
    let source = match (index("input", outputs + Orders::MAX_INPUTS)?, index("output", outputs)?) {
        (Some(input), None) => Source::Input(input),
        (None, Some(output)) => Source::Output(output),
        _ => bail!("a link needs either an input or an output"),
    };
    Ok((source, index("lag", Orders::MAX_DELAY + 1)?.unwrap_or(0)))
}

impl Entry {
    /// `tick_time` is None if it is unknown.
    pub fn new(name: &str, estimate: Estimate, tick_time: Option<f64>) -> Self {
        let sample_time = tick_time.map(|time| time * f64::from(estimate.stride));
        let stored = StoredModel { estimate, sample_time, baseline: [None; 2] };
        Self { name: name.into(), stored, links: None, sensor_noise: None, arm: None }
    }

    fn interpret(row: &Value, outputs: usize) -> Result<Self> {
        check_keys(row, &[&ROW_KEYS, &KEYS])?;
        let (name, mut stored) = (row.get("name").and_then(Value::text), model_file::interpret_model(row)?);
        let read = |links: &Value| {
            let links = links.list().filter(|links| links.len() == stored.estimate.model.orders.inputs);
            let links = links.context("links must be a list with an entry for each list in b")?;
            links.iter().map(|link| interpret_link(link, outputs)).collect::<Result<Vec<_>>>().context("links")
        };
        let links = row.get("links").map(read).transpose()?;
        let arm = row.get("dynamics").map(StoredJoint::interpret).transpose().context("dynamics")?;
        // Most of a row's links may be faint, and yet the row be good.
        if links.is_some()
            && row.get("determined") == Some(&Value::Bool(true))
            && (stored.estimate.information().is_some() || arm.is_some())
        {
            stored.estimate.doubt = None;
        }
        let noise = |value: &Value| value.number().filter(|size| (0.0..1e30).contains(size));
        let sensor_noise =
            row.get("sensor_noise").map(|value| noise(value).context("sensor_noise must not be negative"));
        Ok(Self {
            name: name.context("it needs a name, in quotes")?.into(),
            stored,
            links,
            sensor_noise: sensor_noise.transpose()?,
            arm,
        })
    }

    fn render(&self) -> String {
        let link = |&(source, lag): &Link| match source {
            Source::Input(input) => format!("{{input: {input}, lag: {lag}}}"),
            Source::Output(output) => format!("{{output: {output}, lag: {lag}}}"),
        };
        let links = self
            .links
            .iter()
            .map(|links| format!("links: [{}]\n", links.iter().map(link).collect::<Vec<_>>().join(", ")));
        let noise = self.sensor_noise.map(|size| format!("sensor_noise: {}\n", Value::Number(size)));
        let model = model_file::render_model(&self.stored.estimate, self.stored.sample_time);
        let body: String = links.chain(noise).chain(self.arm.map(|arm| arm.render())).chain([model]).collect();
        let lines: String = body.lines().map(|line| format!("    {line}\n")).collect();
        format!("  - name: {}\n{lines}", Value::Text(self.name.clone()))
    }

    fn estimate(&self, settings: &Settings) -> Result<Estimate> {
        let stride = self.stored.stride(settings.tune.sample_time, settings.tuning)?;
        Ok(Estimate { stride, ..self.stored.estimate.clone() })
    }

    /// Its row in a model of several outputs, if it is part of one.
    fn row(&self, settings: &Settings) -> Result<Option<Row>> {
        let row = |links| {
            Ok(Row {
                estimate: self.estimate(settings)?,
                links,
                white_noise: self.sensor_noise,
                resonance: self.arm.and_then(|arm| arm.resonance),
            })
        };
        self.links.clone().map(row).transpose()
    }

    /// A loop that starts from this model, or from nothing if the model is a row of a coupled one.
    fn resume(&self, settings: &Settings) -> Result<Pipeline> {
        let mut estimate = self.estimate(settings)?;
        if self.links.is_some() {
            ensure!(settings.tuning == Tuning::Auto, "the model has coupled joints, which need tuning: auto");
            return Ok(Pipeline::new(settings.clone())?);
        }
        let (found, wanted) = (&mut estimate.model.orders, settings.orders);
        if found.nb == 0 {
            found.inputs = wanted.inputs;
        }
        ensure!(
            found.inputs == wanted.inputs,
            "the model has {} inputs, but the parameters name {}: see disturbances.topics",
            found.inputs,
            wanted.inputs
        );
        let left_open = settings.tuning == Tuning::Auto && settings.tune.kept.of(wanted).admits(*found);
        ensure!(
            *found == wanted || left_open,
            "the model has orders {found}, but the parameters say {wanted}: leave out model.na, .nb, .nc and .delay"
        );
        Ok(Pipeline::resume(settings.clone(), &estimate)?)
    }
}

impl ModelFile {
    /// A file with no auxiliary signals.
    pub fn new(joints: Vec<Entry>) -> Self {
        Self { joints, auxiliary: Vec::new(), driver_holds_weight: None }
    }

    /// What a robot has learned.
    #[cfg(feature = "runtime")]
    pub fn of(robot: &Robot, config: &Config) -> Self {
        if let Some((dynamics, rows)) = robot.stored_arm() {
            return Self::of_arm(
                config.joints.iter().map(|joint| joint.name.as_str()),
                dynamics,
                rows,
                Some(config.sample_time),
            );
        }
        let entry = |(output, (name, shared)): (usize, (String, Option<Row>))| {
            let Row { estimate, white_noise, .. } = robot.row_of(output);
            let links = shared.map(|row| row.links);
            Entry { links, sensor_noise: white_noise, ..Entry::new(&name, estimate, Some(config.sample_time)) }
        };
        let names =
            config.joints.iter().map(|joint| joint.name.clone()).chain(config.auxiliary.iter().map(Topic::label));
        let mut joints: Vec<Entry> = names.zip(robot.rows()).enumerate().map(entry).collect();
        Self { auxiliary: joints.split_off(config.joints.len()), ..Self::new(joints) }
    }

    /// An arm's. A joint with no row gets a blank one.
    pub fn of_arm<'a>(
        names: impl Iterator<Item = &'a str>,
        arm: Dynamics,
        rows: Vec<Option<Row>>,
        tick_time: Option<f64>,
    ) -> Self {
        let entry = |((name, dynamics), row): ((&str, _), Option<Row>)| {
            let blank = || Row::new(Estimate::guess(Model::zero(Orders::default())), Vec::new());
            let Row { estimate, links, white_noise, resonance } = row.unwrap_or_else(blank);
            let (links, arm) = ((!links.is_empty()).then_some(links), Some(StoredJoint { dynamics, resonance }));
            Entry { links, sensor_noise: white_noise, arm, ..Entry::new(name, estimate, tick_time) }
        };
        let joints = names.zip(arm.joints).zip(rows).map(entry).collect();
        Self { driver_holds_weight: arm.driver_holds_weight, ..Self::new(joints) }
    }

    /// If it is an arm's.
    pub fn dynamics(&self) -> Option<Dynamics> {
        let joints = self.joints.iter().map(|entry| Some(entry.arm?.dynamics)).collect::<Option<_>>()?;
        Some(Dynamics { joints, driver_holds_weight: self.driver_holds_weight })
    }

    fn interpret(file: &Value) -> Result<Self> {
        if file.get("joints").or(file.get("auxiliary")).is_none() {
            let stored = model_file::interpret(file)?;
            return Ok(Self::new(vec![Entry {
                name: String::new(),
                stored,
                links: None,
                sensor_noise: None,
                arm: None,
            }]));
        }
        model_file::check_frame(file)?;
        check_keys(file, &[&FRAME, &["joints", "auxiliary", "driver_holds_weight"]])?;
        let rows = |key: &str, most: usize| {
            let Some(rows) = file.get(key) else { return Ok(&[][..]) };
            let rows = rows.list().filter(|rows| (1..=most).contains(&rows.len()));
            rows.with_context(|| format!("{key} must be a list of from 1 to {most} models"))
        };
        let (joints, auxiliary) = (rows("joints", Robot::MAX_JOINTS)?, rows("auxiliary", AuxiliarySettings::MOST)?);
        ensure!(!joints.is_empty(), "a file with auxiliary needs a list joints too, even for a single loop");
        let entries = |key: &str, rows: &[Value]| {
            let entry = |(row, number)| {
                Entry::interpret(row, joints.len() + auxiliary.len())
                    .with_context(|| format!("entry {number} of {key}"))
            };
            rows.iter().zip(1..).map(entry).collect::<Result<_>>()
        };
        let driver_holds_weight = match file.get("driver_holds_weight") {
            None => None,
            Some(&Value::Bool(holds)) => Some(holds),
            Some(other) => bail!("driver_holds_weight must be true or false, not {}", other.shown()),
        };
        let file = Self {
            joints: entries("joints", joints)?,
            auxiliary: entries("auxiliary", auxiliary)?,
            driver_holds_weight,
        };
        let is_arm = file.dynamics().is_some() && file.auxiliary.is_empty();
        for (index, entry) in
            file.joints.iter().chain(&file.auxiliary).enumerate().filter(|(_, entry)| entry.arm.is_some())
        {
            ensure!(
                is_arm,
                "entry {} has dynamics, so every joint needs them, and there can be no auxiliary",
                index + 1
            );
            let is_own = entry.links.as_ref().is_none_or(|links| *links == [(Source::Input(index), 0)]);
            ensure!(is_own, "entry {} of joints has dynamics, so its only link must be its own input", index + 1);
        }
        for (entry, number) in file.auxiliary.iter().zip(1..) {
            let Some(links) = &entry.links else { continue };
            let is_driven = matches!(links.first(), Some(&(Source::Input(joint), _)) if joint < joints.len());
            ensure!(
                is_driven,
                "entry {number} of auxiliary: its first link must be a joint's command, such as {{input: 0}}"
            );
            let in_step = entry.stored.sample_time == file.joints[0].stored.sample_time;
            ensure!(in_step, "entry {number} of auxiliary: its sample_time must be that of the joints");
        }
        Ok(file)
    }

    pub fn load(path: &Path) -> Result<Self> {
        model_file::read(path).and_then(|value| Self::interpret(&value)).with_context(|| path.display().to_string())
    }

    /// Reads what a save would replace. A file that this release cannot read as a model is never replaced.
    pub fn replaced(path: &Path) -> Result<Option<Self>> {
        let occupied = std::fs::metadata(path).is_ok_and(|found| found.is_file() && found.len() > 0);
        occupied
            .then(|| Self::load(path))
            .transpose()
            .context("the existing file is left alone; move it, or save elsewhere")
    }

    fn render(&self) -> String {
        let list = |key: &str, all: &[Entry]| format!("{key}:\n{}", all.iter().map(Entry::render).collect::<String>());
        match (&self.joints[..], &self.auxiliary[..]) {
            (joints, _) if self.dynamics().is_some() => {
                let holds = self.driver_holds_weight.map(|holds| format!("driver_holds_weight: {holds}\n"));
                model_file::framed(4, &(holds.unwrap_or_default() + &list("joints", joints)))
            }
            ([only], []) => model_file::render(&only.stored.estimate, only.stored.sample_time),
            (joints, []) => model_file::framed(2, &list("joints", joints)),
            (joints, auxiliary) => model_file::framed(3, &(list("joints", joints) + &list("auxiliary", auxiliary))),
        }
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        write_whole(path, &self.render())
    }

    /// The same with its entries in the order of these names, which must be all that it has.
    pub fn in_order_of(&self, names: &[&str]) -> Result<Self> {
        if self.joints.len() == 1 && names.len() <= 1 {
            return Ok(self.clone());
        }
        let places: Option<Vec<usize>> =
            self.joints.iter().map(|entry| names.iter().position(|&name| name == entry.name)).collect();
        let whole =
            |places: &Vec<usize>| places.len() == names.len() && (0..names.len()).all(|place| places.contains(&place));
        let Some(places) = places.filter(whole) else {
            ensure!(self.joints.len() > 1, "the model is of a single loop, but joints names {}", listed(names));
            bail!(
                "the model is of the joints {}: set joints to the same names",
                listed(self.joints.iter().map(|entry| printable(&entry.name)))
            )
        };
        let mut turned = self.clone();
        self.joints.iter().zip(&places).for_each(|(entry, &place)| turned.joints[place] = entry.clone());
        let links = turned.joints.iter_mut().chain(&mut turned.auxiliary).flat_map(|entry| &mut entry.links);
        for (Source::Input(index) | Source::Output(index), _) in links.flatten() {
            *index = places.get(*index).copied().unwrap_or(*index);
        }
        Ok(turned)
    }

    /// A signal may have moved to another topic, but not to another place in the list.
    fn check_auxiliary(&self, config: &Config) -> Result<()> {
        let names: Vec<String> = config.auxiliary.iter().map(Topic::label).collect();
        let is_in_place = |(entry, name): (&Entry, &String)| entry.name == *name || !names.contains(&entry.name);
        ensure!(
            self.auxiliary.is_empty()
                || (self.auxiliary.len() == names.len() && self.auxiliary.iter().zip(&names).all(is_in_place)),
            "the model has the auxiliary signals {}: list the same in auxiliary.topics, in that order",
            listed(self.auxiliary.iter().map(|entry| printable(&entry.name)))
        );
        Ok(())
    }

    /// Saves what a running robot has learned, unless the file that is there should stay.
    #[cfg(feature = "runtime")]
    pub fn save_over(&self, path: &Path, config: &Config) -> Result<()> {
        ensure!(path != Path::new(""), "set model.save_path first");
        if let Some(old) = Self::replaced(path)? {
            self.may_replace(&old, config).with_context(|| format!("{} is left alone", path.display()))?;
        }
        self.save(path)
    }

    /// Refuses to take the place of a file that is for another robot or another rate, or that is better.
    #[cfg_attr(not(feature = "runtime"), allow(dead_code, reason = "only a running robot is saved"))]
    fn may_replace(&self, old: &Self, config: &Config) -> Result<()> {
        let old = old.in_order_of(&config.parameters.joint_names()?)?;
        old.check_auxiliary(config)?;
        let check = |new: &Estimate, old: &StoredModel, tuning: Tuning| {
            old.stride(config.sample_time, tuning)?;
            ensure!(new.doubt != Some(Doubt::Tripped), "the present model has tripped the watchdog");
            ensure!(
                new.doubt.is_none() || old.estimate.doubt.is_some(),
                "it is determined, and the present model is not"
            );
            Ok(())
        };
        let mut all = self.joints.iter().zip(&old.joints).zip(&config.joints);
        all.try_for_each(|((new, old), joint)| {
            joint.blame(check(&new.stored.estimate, &old.stored, joint.settings.tuning))
        })
    }

    /// The robot that starts from it. Its entries are in the order of the joints.
    pub(super) fn resume(&self, config: &Config) -> Result<Robot> {
        self.check_auxiliary(config)?;
        if let Some(dynamics) = self.dynamics() {
            return self.resume_arm(&dynamics, config);
        }
        let (mut pipelines, mut rows) = (Vec::new(), Vec::new());
        for (entry, joint) in self.joints.iter().zip(&config.joints) {
            pipelines.push(joint.blame(entry.resume(&joint.settings))?);
            rows.push(entry.row(&joint.settings)?);
        }
        for entry in &self.auxiliary {
            rows.push(entry.row(&config.joints[0].settings)?);
        }
        Ok(Robot::new(pipelines)?.with_rows(rows)?)
    }

    /// Until its URDF has come, the robot knows nothing.
    fn resume_arm(&self, dynamics: &Dynamics, config: &Config) -> Result<Robot> {
        let joints = config.joints.iter().map(|joint| joint.blame(Pipeline::new(joint.settings.clone())));
        let mut robot = Robot::new(joints.collect::<Result<_>>()?)?;
        let rows = self.joints.iter().zip(&config.joints).map(|(entry, joint)| entry.row(&joint.settings));
        let stored = Some((dynamics, rows.collect::<Result<_>>()?));
        if !matches!(config.urdf, Urdf::Awaited) {
            let mechanism = config.mechanism().context("the model is an arm's")?;
            robot.resume_arm(mechanism.clone(), config.driver_holds_weight(), stored)?;
        }
        Ok(robot)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::yaml;

    fn pair() -> ModelFile {
        let entry = |name: &str, links: [Link; 2]| {
            let model = Model::new(&[-0.9], &[&[1.0], &[0.25]], &[0.1], 2).unwrap();
            Entry {
                links: Some(links.into()),
                sensor_noise: Some(1e-5),
                ..Entry::new(name, Estimate::guess(model), Some(0.01))
            }
        };
        let (own, other) =
            ([(Source::Input(0), 0), (Source::Input(1), 3)], [(Source::Input(1), 0), (Source::Output(0), 0)]);
        ModelFile::new(vec![entry("left: #1", own), entry("2", other)])
    }

    fn read(text: &str) -> Result<ModelFile> {
        ModelFile::interpret(&yaml::parse(text)?)
    }

    #[test]
    fn it_reads_back_and_every_truncation_is_refused() {
        let text = pair().render();
        assert!(text.contains("version: 2\n") && read(&text).unwrap().render() == text);
        assert!((0..text.trim_end().len()).all(|length| read(&text[..length]).is_err()));
    }

    #[test]
    fn only_auxiliary_signals_need_version_3_and_their_links_follow_the_joints() {
        let mut file = pair();
        let links = Some(vec![(Source::Input(0), 0), (Source::Output(1), 0)]);
        file.auxiliary.push(Entry { name: "/imu:orientation.pitch".into(), links, ..file.joints[0].clone() });
        file.joints[0].links = Some(vec![(Source::Input(0), 0), (Source::Output(2), 0)]);
        let text = file.render();
        assert!(text.contains("version: 3\n") && read(&text).unwrap().render() == text);
        let turned = file.in_order_of(&["2", "left: #1"]).unwrap();
        assert_eq!(turned.auxiliary[0].links, Some(vec![(Source::Input(1), 0), (Source::Output(0), 0)]));
        assert_eq!(turned.joints[1].links, Some(vec![(Source::Input(1), 0), (Source::Output(2), 0)]));
    }

    #[test]
    fn links_follow_their_joints_into_a_new_order() {
        let turned = pair().in_order_of(&["2", "left: #1"]).unwrap();
        assert_eq!(turned.joints[0].links, Some(vec![(Source::Input(0), 0), (Source::Output(1), 0)]));
        assert!(pair().in_order_of(&["2"]).is_err() && pair().in_order_of(&["2", "other"]).is_err());
    }
}
