//! Small slice operations that allocate nothing.

/// Larger magnitudes count as missing, since their fourth powers would overflow.
const LARGEST: f64 = 1e60;

/// Whether a sample is a number that can be computed with.
#[inline(always)]
pub fn usable(value: f64) -> bool {
    value.abs() < LARGEST
}

/// The inner product over the shorter of the two lengths.
#[inline(always)]
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    // Starting from −0 lets the compiler drop the first addition.
    left.iter().zip(right).fold(-0.0, |sum, (l, r)| sum + l * r)
}

/// `target += factor · source`
#[inline(always)]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for (t, s) in target.iter_mut().zip(source) {
        *t += factor * s;
    }
}

/// Puts `newest` first and moves everything else back by one.
#[inline(always)]
pub fn shift_in(line: &mut [f64], mut newest: f64) {
    for slot in line {
        std::mem::swap(slot, &mut newest);
    }
}

/// Moves a running mean towards `value` by the fraction `rate`.
#[inline(always)]
pub fn approach(mean: &mut f64, value: f64, rate: f64) {
    *mean += rate * (value - *mean);
}
