use crate::Error;
use std::{fmt, ops::Range};

/// The structure of a model: the lengths of a, b and c, the delay and the number of inputs.
///
/// ```
/// use armax_lqg::model::Orders;
///
/// let orders = Orders::new(2, 2, 1, 3)?.with_inputs(2)?;
/// assert_eq!(orders.coefficients(), 2 + 2 * 2 + 1);
/// assert_eq!(orders.states(), 4);
/// assert!(Orders::new(33, 2, 2, 1).is_err());
/// # Ok::<(), armax_lqg::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Orders {
    pub(crate) na: usize,
    pub(crate) nb: usize,
    pub(crate) nc: usize,
    pub(crate) delay: usize,
    pub(crate) inputs: usize,
}

fn within(parameter: &'static str, value: usize, low: usize, high: usize) -> Result<usize, Error> {
    if (low..=high).contains(&value) {
        return Ok(value);
    }
    Err(Error::invalid(parameter, format!("must be from {low} to {high}, not {value}")))
}

impl Orders {
    /// The largest `na`, `nb` or `nc`.
    pub const MAX_ORDER: usize = 32;
    /// The longest delay, in samples.
    pub const MAX_DELAY: usize = 256;
    /// The most inputs.
    pub const MAX_INPUTS: usize = 8;
    pub(crate) const MAX_COEFFICIENTS: usize = (Self::MAX_INPUTS + 2) * Self::MAX_ORDER;
    pub(crate) const DEFAULT: Self = Self { na: 2, nb: 2, nc: 2, delay: 1, inputs: 1 };

    /// Orders for one input. A `delay` of 1 is the paper's model: u_k first shows in y_{k+1}.
    pub fn new(na: usize, nb: usize, nc: usize, delay: usize) -> Result<Self, Error> {
        Ok(Self {
            na: within("model.na", na, 0, Self::MAX_ORDER)?,
            nb: within("model.nb", nb, 0, Self::MAX_ORDER)?,
            nc: within("model.nc", nc, 0, Self::MAX_ORDER)?,
            delay: within("model.delay", delay, 1, Self::MAX_DELAY)?,
            inputs: 1,
        })
    }

    /// The same orders for another number of inputs. None gives an ARMA model, with `nb` = 0.
    pub fn with_inputs(self, inputs: usize) -> Result<Self, Error> {
        let inputs = within("the number of inputs", inputs, 0, Self::MAX_INPUTS)?;
        Ok(Self { inputs, nb: if inputs == 0 { 0 } else { self.nb }, ..self })
    }

    /// The number of a coefficients (the paper's n).
    pub fn na(self) -> usize {
        self.na
    }

    /// The number of b coefficients for each input (the paper's m).
    pub fn nb(self) -> usize {
        self.nb
    }

    /// The number of c coefficients (the paper's p).
    pub fn nc(self) -> usize {
        self.nc
    }

    /// Samples from an input to its first effect.
    pub fn delay(self) -> usize {
        self.delay
    }

    /// The number of inputs. The first is the actuator; the others are measured disturbances.
    pub fn inputs(self) -> usize {
        self.inputs
    }

    /// The length of θ = [a, b for each input, c].
    #[inline]
    pub fn coefficients(self) -> usize {
        self.arx() + self.nc
    }

    /// The size N of the canonical state. Lemma 1 needs n ≥ m, p, so shorter polynomials are padded with zeros.
    #[inline]
    pub fn states(self) -> usize {
        self.na.max(self.input_reach()).max(self.nc).max(1)
    }

    /// The name of each coefficient: a1, b1, c1 and so on. With several inputs, b1_u2 is the second input's b1.
    pub fn coefficient_names(self) -> Vec<String> {
        let numbered =
            |letter: char, count: usize, suffix: String| (1..=count).map(move |i| format!("{letter}{i}{suffix}"));
        let suffix = |input: usize| if self.inputs > 1 { format!("_u{input}") } else { String::new() };
        let b = (1..=self.inputs).flat_map(|input| numbered('b', self.nb, suffix(input)));
        numbered('a', self.na, String::new()).chain(b).chain(numbered('c', self.nc, String::new())).collect()
    }

    /// How many coefficients a and b have together; c starts here in θ.
    #[inline]
    pub(crate) fn arx(self) -> usize {
        self.na + self.inputs * self.nb
    }

    /// The lag of the oldest input in the model.
    #[inline]
    pub(crate) fn input_reach(self) -> usize {
        if self.nb == 0 { 0 } else { self.nb + self.delay - 1 }
    }

    /// Runs `work`, which is compiled once more for the default orders, where every loop is unrolled. That halves a
    /// tick, and lets `identify` learn as fast as it reads. Each `inline(always)` in the crate is there for this.
    #[inline(always)]
    pub(crate) fn unrolled<T>(self, work: impl FnOnce(Self) -> T) -> T {
        if self == Self::DEFAULT { work(Self::DEFAULT) } else { work(self) }
    }

    /// Where one input's b lies in θ.
    #[inline]
    pub(crate) fn b_range(self, input: usize) -> Range<usize> {
        let start = self.na + input * self.nb;
        start..start + self.nb
    }
}

impl Default for Orders {
    /// Orders 2, 2, 2 with delay 1 and one input.
    fn default() -> Self {
        Self::DEFAULT
    }
}

impl fmt::Display for Orders {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{},{},{} with delay {}", self.na, self.nb, self.nc, self.delay)
    }
}
