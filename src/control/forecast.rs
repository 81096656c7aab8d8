use crate::model::vector::approach;

const FORECAST_RATE: f64 = 0.01;

/// Guesses a measured disturbance's coming values: its latest if it is smooth, its mean if it is white.
#[derive(Clone, Copy, Debug, Default)]
pub struct Forecast {
    samples: f64,
    mean: f64,
    variance: f64,
    roughness: f64,
}

impl Forecast {
    pub fn next(&mut self, latest: f64, before: f64) -> f64 {
        self.samples += 1.0;
        let rate = FORECAST_RATE.max(1.0 / self.samples);
        approach(&mut self.mean, latest, rate);
        approach(&mut self.variance, (latest - self.mean).powi(2), rate);
        approach(&mut self.roughness, (latest - before).powi(2) / 2.0, rate);
        let persistence = (1.0 - self.roughness / (self.variance + f64::MIN_POSITIVE)).max(0.0);
        self.mean + persistence * (latest - self.mean)
    }
}
