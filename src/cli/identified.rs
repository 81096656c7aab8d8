//! One output's model from a recording: the alignment of its rows, its orders, the fit as a whole, and the recursive pass.

use super::analysis::Analysis;
use super::arguments::Identify;
use super::figures::Figures;
use super::gains::Gains;
use super::learn::{LONGEST_BRIDGE, Learned, Learner, WINDOW};
use super::opening::{Alignment, Columns, Opening};
use super::review::Review;
use super::trace::{Progress, Snapshot, Thinned, Trace};
use crate::config::{Config, Parameters, table};
use crate::files::printable;
use crate::identify::batch::whole::{self, FEW_MOVES, Prior, Whole};
use crate::identify::batch::{Given, checks::answers_in_same_row};
use crate::identify::pass::first_pass;
use crate::identify::process::Process;
use crate::identify::{Candidate, Doubt, Estimate, Identifier, IdentifierSettings, Method, select_orders};
use crate::model::{Orders, Source};
use crate::recording::{Request, Series, Timing};
use anyhow::{Context, Result, ensure};

pub const ORDER_NAMES: [&str; 3] = ["model.na", "model.nb", "model.nc"];
/// Rows enough to learn the usual interval between samples, and how they pair.
const FIRST_ROWS: usize = 2000;
/// The most rows that are fitted as a whole.
const MOST_ROWS: usize = 60_000;
/// A recursive pass weighs what follows a missing sample better, so it is kept if more than this share is missing.
const MOST_MISSING: f64 = 0.01;

pub struct Identified {
    /// The recording's name, and the output's as a joint.
    pub name: String,
    pub joint: String,
    /// What its inputs are, among the inputs and outputs that were asked for.
    pub sources: Vec<Source>,
    pub request: Request,
    pub estimate: Estimate,
    /// The fit that gave it, unless it is what the recursive pass `learned`.
    pub whole: Option<Whole>,
    /// A process model that explains the recording as well, and may be that fit.
    pub process: Option<Process>,
    pub figures: Figures,
    /// Gains for a PID, or why there are none. None where the model is not that of one loop.
    pub gains: Option<Result<Gains, String>>,
    /// Whether the first input moves only a few times.
    pub of_steps: bool,
    pub alignment: Alignment,
    pub learned: Learned,
    pub analysis: Analysis,
    /// How well each choice of orders predicts, best first; empty if the orders were given.
    pub candidates: Vec<Candidate>,
    pub warnings: Vec<String>,
}

/// What is asked of one output.
pub struct Task<'a> {
    pub arguments: &'a Identify,
    pub parameters: &'a Parameters,
    pub recording: &'a Series,
    pub joint: &'a str,
    /// The model that it is to be compared with.
    pub expected: Option<&'a Estimate>,
}

impl Identified {
    /// Whether the estimate is the process model.
    pub fn is_process(&self) -> bool {
        self.process.as_ref().is_some_and(|process| process.model.a() == self.estimate.model.a())
    }

    pub fn sample_time(&self) -> Option<f64> {
        self.learned.timing.map(|timing| timing.sample_time())
    }
}

impl Task<'_> {
    /// Refuses a recording with nothing to learn from, and finds its usual interval.
    fn survey(&self, request: &Request, opening: &Opening) -> Result<Option<Timing>> {
        let (name, rows) = (self.recording.name(), opening.rows.len());
        ensure!(rows > 1, "{name}: there are {rows} samples; check the output, --from and --to");
        for (input, signal) in request.inputs.iter().enumerate() {
            let seen = opening.rows.iter().any(|row| row.inputs[input].is_finite());
            ensure!(seen || rows >= FIRST_ROWS, "{name}: the input {} holds no finite number", printable(signal));
        }
        let times: Vec<f64> = opening.rows.iter().map(|row| row.time).collect();
        let timing =
            || Timing::survey(&times).with_context(|| format!("{name}: time does not advance; choose another --time"));
        opening.timed.then(timing).transpose()
    }

    fn alignment(&self, sources: &[Source], columns: &Columns, may_look: bool) -> Alignment {
        let is_input = |&index: &usize| matches!(sources[index], Source::Input(_));
        let found = || {
            may_look
                && is_input(&0)
                && answers_in_same_row(&columns.part(columns.first_known(), 2 * FIRST_ROWS).record())
        };
        let same_row =
            if self.arguments.same_row || found() { (0..sources.len()).filter(is_input).collect() } else { Vec::new() };
        Alignment { same_row, before: self.arguments.input_before }
    }

    /// None where the recursive pass does as well or better: on a lively record that is long, or has many gaps.
    fn fit(
        &self,
        columns: &Columns,
        complete: bool,
        orders: Orders,
        given: Given,
        settings: &IdentifierSettings,
    ) -> Result<Option<Whole>> {
        let mut columns = columns.part(columns.first_known(), usize::MAX);
        let (lively, rows) = (columns.record().moves() >= FEW_MOVES, columns.output.len());
        let gaps = (1..rows - 1)
            .filter(|&k| columns.inputs.iter().chain([&columns.output]).any(|column| !column[k].is_finite()));
        if lively && (!complete || gaps.count() as f64 > MOST_MISSING * rows as f64) {
            return Ok(None);
        }
        let (recursive, output) = first_pass(&columns.output, &columns.inputs(), orders, settings)?;
        columns.output = output;
        let expected = self.expected.filter(|expected| expected.model.orders == orders).cloned();
        let prior = Prior {
            given,
            at_rest: self.arguments.input_before.is_some(),
            starts: [recursive].into_iter().chain(expected).collect(),
        };
        Ok(whole::fit(&columns.record(), &prior))
    }

    fn learner(
        &self,
        orders: Orders,
        settings: &IdentifierSettings,
        timing: Option<Timing>,
        alignment: Alignment,
    ) -> Result<Learner> {
        let (inputs, results) = (["u", "u2", "u3", "u4", "u5", "u6", "u7", "u8"], &self.arguments.results);
        let columns = [&["sample", "time", "y", "prediction"], &inputs[..orders.inputs]].concat();
        Ok(Learner {
            identifier: Identifier::new(orders, settings)?,
            timing,
            alignment,
            trace: results.trace.as_ref().map(|path| Trace::create(path, &columns, orders)).transpose()?,
            history: results.report.is_some().then(|| Thinned::new(Snapshot::KEPT)),
        })
    }

    pub fn run(&self, request: Request, sources: &[Source]) -> Result<Identified> {
        let Self { arguments, parameters, recording, .. } = *self;
        let (settings, progress, inputs) =
            (Config::new(parameters, "")?.single()?.clone(), Progress::new(), sources.len());
        let (identifier, choosing) = (&settings.identifier, !ORDER_NAMES.iter().any(|name| parameters.is_given(name)));
        let delay = parameters.is_given(&table::MODEL_DELAY).then_some(settings.orders.delay);
        let driven = inputs > 0 && (choosing || settings.orders.nb > 0) && identifier.method == Method::Hybrid;
        let wholly = driven
            && identifier.forgetting.is_none_or(|lambda| lambda == 1.0)
            && arguments.method.as_deref() != Some("recursive");

        // With --input-before, the step is in the first row.
        let skips_idle = arguments.input_before.is_none();
        let length = if choosing || driven { WINDOW } else { FIRST_ROWS };
        let mut opening = Opening::read(recording, &request, length, length == WINDOW && skips_idle)?;
        let timing = self.survey(&request, &opening)?;
        let plain = opening.columns(inputs, timing, &Alignment::default(), LONGEST_BRIDGE);
        let alignment = self.alignment(sources, &plain, driven && arguments.delay.is_none());
        let of_steps = driven && plain.record().moves() < FEW_MOVES;
        if wholly && !opening.complete && (choosing || of_steps) {
            opening = Opening::read(recording, &request, MOST_ROWS, skips_idle)?;
        }

        let mut candidates = Vec::new();
        if choosing {
            progress.show(|| "choosing the orders".into());
            let columns = opening.columns(inputs, timing, &alignment, LONGEST_BRIDGE).part(1, WINDOW);
            candidates = select_orders(&columns.output, &columns.inputs(), delay)?;
        }
        let mut orders = candidates.first().map_or(settings.orders, |best| best.orders).with_inputs(inputs)?;
        let mut whole = None;
        if wholly {
            progress.show(|| "fitting the whole".into());
            let given = if choosing { Given { delay, ..Given::default() } } else { Given::all(orders) };
            whole = self.fit(
                &opening.columns(inputs, timing, &alignment, u64::MAX),
                opening.complete,
                orders,
                given,
                identifier,
            )?;
            orders = whole.as_ref().map_or(orders, |whole| whole.estimate.model.orders);
        }
        // Orders that the user has given are kept.
        let is_reviewed = wholly && inputs == 1 && (choosing || self.expected.is_some()) && arguments.delay.is_none();
        let mut reviewed = is_reviewed.then(|| opening.columns(inputs, timing, &alignment, LONGEST_BRIDGE + 1));
        drop(opening);

        let learned =
            self.learner(orders, identifier, timing, alignment.clone())?.run(recording, &request, &progress)?;
        let name = recording.name();
        ensure!(
            learned.missing < learned.samples,
            "{name}: the output {} holds no finite number",
            printable(&request.output)
        );
        let (mut process, mut doubt) = (None, whole.as_ref().map_or(&learned.estimate, |whole| &whole.estimate).doubt);
        if let Some(columns) = &mut reviewed {
            progress.show(|| "checking the fit".into());
            columns.output = first_pass(&columns.output, &columns.inputs(), orders, identifier)?.1;
            let review =
                Review::of(whole.as_ref().map_or(&learned.estimate, |whole| &whole.estimate), columns, of_steps);
            (process, whole, doubt) = (review.process, review.replacement.or(whole), review.doubt);
        }
        let mut estimate = whole.as_ref().map_or(&learned.estimate, |whole| &whole.estimate).clone();
        let was_doubted = std::mem::replace(&mut estimate.doubt, doubt).is_some();
        let analysis = Analysis::of(&estimate, &learned, &alignment, whole.as_ref());
        let figures_of =
            |estimate: &Estimate| Figures::of(estimate, (is_reviewed, process.as_ref()), &learned, &analysis.free_run);
        let is_vague = is_reviewed && figures_of(&estimate).are_vague();
        estimate.doubt = estimate.doubt.or(is_vague.then_some(Doubt::NarrowBand));
        let figures = figures_of(&estimate);
        // A node would judge a saved model by its information alone, and so pass one that the review has doubted.
        estimate.information.take_if(|_| estimate.doubt.is_some() && !was_doubted);
        let (name, joint, sources) = (name.into(), self.joint.into(), sources.into());
        Ok(Identified {
            name,
            joint,
            sources,
            request,
            estimate,
            whole,
            process,
            figures,
            gains: None,
            of_steps,
            alignment,
            learned,
            analysis,
            candidates,
            warnings: Vec::new(),
        })
    }
}
