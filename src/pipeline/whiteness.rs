use crate::model::vector::{approach, shift_in};

const LAGS: usize = 4;
const RATE: f64 = 1.0 / 500.0;

/// Running autocorrelations of the innovations.
#[derive(Clone, Copy, Debug, Default)]
pub struct Whiteness {
    recent: [f64; LAGS + 1],
    products: [f64; LAGS + 1],
}

impl Whiteness {
    #[inline]
    pub fn observe(&mut self, innovation: f64) {
        let innovation = if innovation.is_nan() { 0.0 } else { innovation };
        shift_in(&mut self.recent, innovation);
        for (product, earlier) in self.products.iter_mut().zip(self.recent) {
            approach(product, innovation * earlier, RATE);
        }
    }

    pub fn largest_correlation(&self) -> f64 {
        self.products[1..].iter().map(|product| (product / self.products[0]).abs()).fold(0.0, f64::max)
    }
}
