//! A program against the release at commit 22a9693, where it passed. Leave it as it is.

use armax_lqg::Error;
use armax_lqg::model::Source;
use armax_lqg::pipeline::{InitialReference, Mode, Pipeline, Reason, Robot, Settings, State, Tuning};
use armax_lqg::tune::Row;

fn settings(seed: u64) -> Settings {
    let mut settings = Settings::default();
    (settings.mode, settings.tuning, settings.excitation.seed) = (Mode::Control, Tuning::Auto, seed);
    (settings.tune.sample_time, settings.tune.speed, settings.tune.kept.delay) = (0.01, 0.5, false);
    (settings.command.min, settings.command.max, settings.command.safe) = (Some(-5.0), Some(5.0), 0.0);
    (settings.watchdog.min, settings.watchdog.max) = (Some(-2.0), Some(2.0));
    (settings.reference.initial, settings.reference.timeout) = (Some(InitialReference::Hold), None);
    settings
}

/// Two masses, each of which feels the other's force.
#[derive(Default)]
struct Pair {
    positions: [f64; 2],
    speeds: [f64; 2],
}

impl Pair {
    fn step(&mut self, [left, right]: [f64; 2]) -> [f64; 2] {
        for (joint, acceleration) in [8.0 * left - 4.0 * right, 10.0 * right - 4.0 * left].into_iter().enumerate() {
            self.speeds[joint] += 0.01 * (acceleration - self.speeds[joint]);
            self.positions[joint] += 0.01 * self.speeds[joint];
        }
        self.positions.map(|position| (position * 1e4).round() / 1e4)
    }

    fn run(&mut self, robot: &mut Robot, references: [f64; 2], ticks: usize) {
        let mut commands = [0.0; 2];
        for _ in 0..ticks {
            (0..2).for_each(|joint| robot.foresee(joint, |_| references[joint]));
            let ticks = robot.tick(&self.step(commands), &[], &references);
            commands = [ticks[0].command, ticks[1].command];
            while let Some(request) = robot.request_plan() {
                robot.deliver_plan(request.run());
            }
        }
    }

    fn is_at(&self, references: [f64; 2]) -> bool {
        self.positions.iter().zip(references).all(|(position, reference)| (position - reference).abs() < 0.01)
    }
}

fn robot() -> Result<Robot, Error> {
    Robot::new(vec![Pipeline::new(settings(1))?, Pipeline::new(settings(2))?])
}

#[test]
fn a_single_loop_tunes_itself_and_resumes() -> Result<(), Error> {
    let (mut pipeline, mut pair, mut command) = (Pipeline::new(settings(1))?, Pair::default(), 0.0);
    for tick in 0..3500 {
        command = pipeline.tick(pair.step([command, 0.0])[0], &[], if tick < 3000 { f64::NAN } else { 0.3 }).command;
        pipeline.plan();
    }
    assert!((pair.positions[0] - 0.3).abs() < 0.01 && pipeline.health().refused_reference.is_none());
    assert!(pipeline.findings().and_then(|findings| findings.margins).is_some_and(|margins| margins.phase > 20.0));
    let mut resumed = Pipeline::resume(settings(1), &pipeline.estimate())?;
    assert_eq!(resumed.catch_up(0.0, &[], 0.0).status.state, State::Engaged);
    resumed.enable(false);
    assert_eq!((resumed.tick(0.0, &[], 0.0).command, resumed.status().reason), (0.0, Reason::NotEnabled));
    Ok(())
}

#[test]
fn a_robot_finds_its_coupling_and_resumes() -> Result<(), Error> {
    let (mut learner, mut pair) = (robot()?, Pair::default());
    pair.run(&mut learner, [0.0; 2], 3000);
    pair.run(&mut learner, [0.3, -0.2], 500);
    assert!(pair.is_at([0.3, -0.2]) && learner.status().0.state == State::Engaged && !learner.recover());
    assert_eq!((learner.group_of(0), learner.joints().len(), learner.ticks().len()), (&[0, 1][..], 2, 2));
    let Row { links, estimate, .. } = learner.row_of(0);
    assert!(links.iter().any(|link| link.0 == Source::Input(1)) && estimate.doubt.is_none());
    assert_eq!(learner.gain_of(0).len(), learner.state_of(0).len() + learner.state_of(1).len());

    let (mut resumed, mut pair) = (robot()?.with_rows(learner.rows())?, Pair::default());
    resumed.reconfigure(&[settings(1), settings(2)])?;
    pair.run(&mut resumed, [0.1, 0.1], 200);
    assert!(pair.is_at([0.1, 0.1]) && resumed.findings_of(1).is_some() && resumed.refused_reference().is_none());
    resumed.lose_sensor();
    assert_eq!(resumed.status_of(1).state, State::SensorLost);
    Ok(())
}
