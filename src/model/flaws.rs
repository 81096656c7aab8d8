/// What y is to the part that dry friction acts on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sliding {
    /// Friction opposes any change of y.
    #[default]
    Position,
    /// Friction opposes y itself.
    Speed,
}

/// What stands between the command and a linear plant. All are in the command's units.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Flaws {
    /// The most that the actuator moves in one sample.
    pub rate_limit: Option<f64>,
    /// Commands this near zero have no effect, and larger ones lose this much.
    pub dead_zone: Option<f64>,
    /// The command that dry friction takes while the plant moves.
    pub friction: Option<f64>,
    /// What counts as moving.
    pub sliding: Sliding,
}

impl Flaws {
    /// Whether both have the same kinds of flaw.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        let kinds = |flaws: &Self| [flaws.rate_limit, flaws.dead_zone, flaws.friction].map(|flaw| flaw.is_some());
        kinds(self) == kinds(other)
    }

    /// Where the actuator gets to in one sample, from `before`.
    pub(crate) fn slewed(&self, command: f64, before: f64) -> f64 {
        self.rate_limit.map_or(command, |step| command.max(before - step).min(before + step))
    }

    /// What the dead zone leaves of a command.
    pub(crate) fn past_dead_zone(&self, command: f64) -> f64 {
        self.dead_zone.map_or(command, |width| command - command.max(-width).min(width))
    }
}
