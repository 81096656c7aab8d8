use crate::config::Parameters;
use crate::config::sources::{NODE_NAME, Reading, Source, nodes_in};
use crate::files::listed;
use crate::recording::TableOptions;
use anyhow::{Result, bail, ensure};
use clap::{ArgGroup, Args, Parser, Subcommand};
use encoding_rs::Encoding;
use std::path::{Path, PathBuf};

/// Learns a plant's ARMAX model from a recording, and tries LQG control on it. Needs no ROS.
#[derive(Parser)]
#[command(name = "armax-lqg", version, after_help = "Exit status: 0, 1 for a failed --expect, 2 for bad input.")]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Learn a model from a table or a bag
    Identify(Box<Identify>),
    /// List the signals in a table or a bag
    Signals {
        /// A table, a bag's folder or file, or - for standard input
        file: PathBuf,
        #[command(flatten)]
        table: Table,
    },
    /// Run the node's control loop against a model
    Simulate(Simulate),
    /// Run the node's control loop over standard input and output, a line for each tick
    ///
    /// A line holds y and the reference, then optionally the measured input, the disturbances and the auxiliary
    /// signals; nan is a missing value. The answer holds the command and the supervisor's state. With the parameter
    /// joints, each but the disturbances and the auxiliary signals is a number or a word for every joint.
    Pipe(Tuning),
    /// Validate a parameter file or a model file
    Check {
        file: PathBuf,
        /// The full name of the node to check it for [default: every node in the file]
        #[arg(long, value_name = "NAME")]
        node: Option<String>,
    },
    /// List the node's parameters
    Parameters,
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
#[command(group(ArgGroup::new("wanted").multiple(true).requires("output").args(["json", "trace", "report", "save_model", "save_params", "expect"])))]
pub struct Identify {
    /// A table, a bag's folder or file, a file of arrays, or - for standard input. Several are runs of one plant
    #[arg(value_name = "FILE", required = true)]
    pub files: Vec<PathBuf>,
    /// A column's name or number from 1, or TOPIC:FIELD. The first input is the actuator; more are disturbances
    #[arg(long, value_name = "SIGNAL")]
    pub input: Vec<String>,
    /// The signal to model. Several make one joint model, and each then has the input of the same place as its actuator
    /// [default: list a bag's likely pairs]
    #[arg(long, value_name = "SIGNAL")]
    pub output: Vec<String>,
    /// The plant was at rest under this first input before the first row
    #[arg(long, value_name = "VALUE", value_parser = finite, requires = "input")]
    pub input_before: Option<f64>,
    /// y answers an input in that input's own row, and not in the next [default: worked out, unless --delay is given]
    #[arg(long, requires = "input")]
    pub same_row: bool,
    /// The lengths of a, b and c [default: chosen from the data]
    #[arg(long, value_name = "NA,NB,NC", value_parser = orders)]
    pub orders: Option<[i64; 3]>,
    /// Samples from an input to its first effect [default: as in --params or --expect; else 1 with --orders; else chosen]
    #[arg(long, value_name = "D")]
    pub delay: Option<i64>,
    /// hybrid ends with a fit of the whole; recursive is the node's pass alone; paper is Algorithm 1 untouched [default: hybrid]
    #[arg(long, value_parser = ["hybrid", "recursive", "paper"])]
    pub method: Option<String>,
    /// From 0.9 to 1 [default: 1, which forgets nothing]
    #[arg(long, value_name = "λ")]
    pub forgetting: Option<f64>,
    #[command(flatten)]
    pub tuning: Tuning,
    #[command(flatten)]
    pub arm: Arm,

    /// A table's time column; for a bag, receive or header [default: evenly spaced rows; receive]
    #[arg(long, value_name = "COLUMN", help_heading = "Time")]
    pub time: Option<String>,
    /// The inputs' own time column, if they were logged on another clock
    #[arg(long, value_name = "SIGNAL", requires = "time", requires = "input", help_heading = "Time")]
    pub input_time: Option<String>,
    /// The time column's unit: s, ms, us, ns, min, h or d [default: from its name or its size, else s]
    #[arg(long, value_name = "UNIT", value_parser = time_unit, requires = "time", help_heading = "Time")]
    pub time_unit: Option<f64>,
    /// Resample at this rate; for a table with no --time, the rate of its rows
    #[arg(long, value_name = "HZ", value_parser = positive, help_heading = "Time")]
    pub rate: Option<f64>,
    /// Skip to this many seconds after the signals start (rows, if there is no time)
    #[arg(long, value_name = "SECONDS", value_parser = finite, help_heading = "Time")]
    pub from: Option<f64>,
    /// Stop there
    #[arg(long, value_name = "SECONDS", value_parser = finite, help_heading = "Time")]
    pub to: Option<f64>,
    #[command(flatten)]
    pub table: Table,

    #[command(flatten)]
    pub results: Results,
    /// Write a model file that the node and `simulate` start from
    #[arg(long, value_name = "OUT.yaml", help_heading = "Results")]
    pub save_model: Option<PathBuf>,
    /// Write a parameter file that the node starts from
    #[arg(long, value_name = "OUT.yaml", help_heading = "Results")]
    pub save_params: Option<PathBuf>,
    /// Exit 1 if the dynamics differ from this model's, whose orders are then the default
    #[arg(long, value_name = "MODEL.yaml", help_heading = "Results")]
    pub expect: Option<PathBuf>,
    /// The relative difference allowed, as 0.1 or 10% [default: 0.1]
    #[arg(long, value_parser = share, requires = "expect", help_heading = "Results")]
    pub tolerance: Option<f64>,
}

#[derive(Args)]
pub struct Arm {
    /// Fit an arm's rigid-body model to its positions and torques, in place of ARMAX
    #[arg(long, value_name = "FILE", help_heading = "Arms", requires = "joints", conflicts_with_all = [
        "orders", "delay", "method", "forgetting", "input_before", "same_row", "trace", "save_params", "expect",
    ])]
    pub urdf: Option<PathBuf>,
    /// The joints' names in the URDF, in the order of the inputs and the outputs
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "urdf", help_heading = "Arms")]
    pub joints: Vec<String>,
    /// The torque for a unit of each input, such as a current [default: 1]
    #[arg(long, value_name = "K,K", value_delimiter = ',', value_parser = finite, allow_hyphen_values = true, requires = "urdf", help_heading = "Arms")]
    pub input_scale: Vec<f64>,
    /// Score the fit on this other log, which has the same signals
    #[arg(long, value_name = "FILE", requires = "urdf", help_heading = "Arms")]
    pub validate: Option<PathBuf>,
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct Simulate {
    /// A model file, saved or written by hand: a, b, and optionally c, delay, noise_variance and sample_time
    pub plant: PathBuf,
    #[command(flatten)]
    pub tuning: Tuning,
    /// Ticks to run
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u64).range(10..=1_000_000_000))]
    pub steps: u64,
    /// Seeds the plant's noise
    #[arg(long, default_value_t = 0)]
    pub seed: u64,
    /// The setpoint, which steps to this after a fifth of the run [default: where the plant rests, as before the step]
    #[arg(long, value_parser = finite)]
    pub reference: Option<f64>,
    /// A load added to the command after two fifths of the run
    #[arg(long, default_value_t = 0.0, value_parser = finite)]
    pub load: f64,
    #[command(flatten)]
    pub results: Results,
}

#[derive(Args)]
pub struct Results {
    /// Print one JSON object in place of the summary
    #[arg(long, help_heading = "Results")]
    pub json: bool,
    /// Write a row for each sample
    #[arg(long, value_name = "OUT.csv", help_heading = "Results")]
    pub trace: Option<PathBuf>,
    /// Write a self-contained page of plots
    #[arg(long, value_name = "OUT.html", help_heading = "Results")]
    pub report: Option<PathBuf>,
}

#[derive(Args)]
pub struct Tuning {
    /// A parameter file of the node's
    #[arg(long, value_name = "YAML")]
    pub params: Option<PathBuf>,
    /// Set one parameter, as in -p lqg.input_weight:=0.1
    #[arg(short, long, value_name = "NAME:=VALUE")]
    pub param: Vec<String>,
    /// The node's full name, if the parameter file has several
    #[arg(long, value_name = "NAME")]
    pub node: Option<String>,
}

impl Tuning {
    pub fn read(&self, warnings: &mut Vec<String>) -> Result<Parameters> {
        let node = match (&self.node, &self.params) {
            (Some(node), _) => node.clone(),
            (None, Some(path)) => match &nodes_in(path)?[..] {
                [only] => only.clone(),
                several => {
                    bail!("{} is for several nodes: choose one of {} with --node", path.display(), listed(several))
                }
            },
            (None, None) => format!("/{NODE_NAME}"),
        };
        let files = self.params.iter().cloned().map(Source::File);
        let reading =
            Reading::of(&files.chain(self.param.iter().cloned().map(Source::Override)).collect::<Vec<_>>(), &node)?;
        warnings.extend(reading.warnings);
        Ok(reading.parameters)
    }
}

#[derive(Args)]
pub struct Table {
    /// One character, tab or space [default: worked out]
    #[arg(long, value_parser = delimiter, help_heading = "Tables")]
    delimiter: Option<u8>,
    /// The decimal mark, . or , [default: worked out]
    #[arg(long, value_name = "MARK", value_parser = decimal, help_heading = "Tables")]
    decimal: Option<char>,
    /// Such as shift_jis [default: UTF-8, UTF-16 or windows-1252, worked out]
    #[arg(long, value_parser = encoding, help_heading = "Tables")]
    encoding: Option<&'static Encoding>,
}

impl Table {
    pub fn options(&self) -> TableOptions {
        TableOptions { delimiter: self.delimiter, decimal: self.decimal, encoding: self.encoding }
    }
}

/// Refuses to write a result over something being read, or over another result.
pub fn keep_apart(read: &[Option<&Path>], written: &[Option<&Path>]) -> Result<()> {
    let identity = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_default();
    let mut taken: Vec<PathBuf> = read.iter().flatten().map(|path| identity(path)).collect();
    for path in written.iter().flatten().filter(|path| path.is_file() || !path.exists()) {
        let target = identity(path);
        let in_bag = target.extension().is_some_and(|end| end == "db3" || end == "mcap" || end == "bag")
            || target.ends_with("metadata.yaml");
        ensure!(
            !taken.contains(&target) && !in_bag,
            "{} is already an input or a result: write to another file",
            path.display()
        );
        ensure!(
            target.parent().is_some_and(Path::is_dir),
            "cannot write {}: its folder does not exist",
            path.display()
        );
        taken.push(target);
    }
    Ok(())
}

fn orders(text: &str) -> Result<[i64; 3], String> {
    let numbers: Option<Vec<i64>> = text.split(',').map(|part| part.trim().parse().ok()).collect();
    numbers.and_then(|numbers| numbers.try_into().ok()).ok_or("give three whole numbers, such as 2,2,2".into())
}

fn finite(text: &str) -> Result<f64, String> {
    text.parse().ok().filter(|value: &f64| value.abs() < 1e30).ok_or("give a finite number".into())
}

fn positive(text: &str) -> Result<f64, String> {
    text.parse().ok().filter(|value| (1e-9..=1e9).contains(value)).ok_or("give a positive number".into())
}

fn share(text: &str) -> Result<f64, String> {
    let value = text.strip_suffix('%').map_or_else(|| finite(text), |percent| Ok(finite(percent.trim())? / 100.0))?;
    if value >= 1.0 && !text.ends_with('%') {
        return Err(format!("write {text}% for a percentage, or give a share below 1"));
    }
    if value >= 0.0 { Ok(value) } else { Err("give a share that is not negative".into()) }
}

fn time_unit(text: &str) -> Result<f64, String> {
    let known = [("s", 1.0), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9), ("min", 60.0), ("h", 3600.0), ("d", 86_400.0)]
        .into_iter()
        .find(|(name, _)| *name == text);
    known.map(|(_, seconds)| seconds).ok_or("give s, ms, us, ns, min, h or d".into())
}

fn delimiter(text: &str) -> Result<u8, String> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        &[byte] if byte != b'"' => Ok(byte),
        _ => Err("give one character, tab or space".into()),
    }
}

fn decimal(text: &str) -> Result<char, String> {
    text.parse().ok().filter(|mark| ['.', ','].contains(mark)).ok_or("give . or ,".into())
}

fn encoding(text: &str) -> Result<&'static Encoding, String> {
    Encoding::for_label(text.as_bytes()).ok_or("give a label such as utf-16le, windows-1251 or shift_jis".into())
}
