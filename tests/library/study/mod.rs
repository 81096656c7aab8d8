//! Simulation studies, shared by the tests and by the benchmark that prints the accuracy tables.

pub mod busy;
#[cfg(feature = "cli")]
pub mod campaign;
pub mod chain;
pub mod closed_loop;
pub mod fleet;
pub mod group_campaign;
pub mod open_loop;
pub mod plants;
#[cfg(feature = "cli")]
pub mod shift;
pub mod voyage;

/// The value that this share of the values do not exceed. NaN counts as infinite.
pub fn percentile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut sorted: Vec<f64> = values.into_iter().map(|v| if v.is_nan() { f64::INFINITY } else { v }).collect();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f64 * share).ceil() as usize]
}

/// The median and the 95th percentile.
pub fn spread(values: impl IntoIterator<Item = f64> + Clone) -> (f64, f64) {
    (percentile(values.clone(), 0.5), percentile(values, 0.95))
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}
