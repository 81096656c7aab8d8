use std::fmt;

/// Why the library refused a request. A tick itself never fails.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Error {
    /// A setting or argument breaks a rule.
    #[non_exhaustive]
    Invalid {
        /// Its name. For a setting, this is the name of the node's parameter.
        parameter: &'static str,
        /// The rule, worded to follow the name.
        rule: String,
    },
    /// The instrument matrix R of eq:29 is singular.
    SingularInstruments,
    /// The control Riccati recursion has no limit.
    NotStabilisable,
    /// The filter Riccati recursion has no limit.
    NotDetectable,
}

impl Error {
    pub(crate) fn invalid(parameter: &'static str, rule: impl Into<String>) -> Self {
        Self::Invalid { parameter, rule: rule.into() }
    }
}

/// Fails unless `holds`. State the condition positively, so that NaN fails it.
pub(crate) fn require(holds: bool, parameter: &'static str, rule: &str) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::invalid(parameter, rule)) }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Invalid { parameter, rule } => write!(f, "{parameter} {rule}"),
            Self::SingularInstruments => f.write_str(
                "the instruments do not determine a and b: use a richer input, lower orders or the hybrid method",
            ),
            Self::NotStabilisable => f.write_str(
                "the Riccati recursion does not converge, so the input cannot reach an unstable mode: \
                 look for a factor common to a and b, or lower the discount",
            ),
            Self::NotDetectable => f.write_str(
                "the Kalman recursion does not converge, so the output does not reveal an unstable mode: \
                 measure that mode or take it out of the model",
            ),
        }
    }
}

impl std::error::Error for Error {}
