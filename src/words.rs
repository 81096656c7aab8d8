//! Numbers and poles as an engineer reads them.

use nalgebra::Complex;
use std::f64::consts::TAU;

/// A number to this many significant digits.
pub fn rounded(value: f64, digits: usize) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size if !size.is_finite() => "unknown".into(),
        size if (1e-4..1e6).contains(&size) => {
            format!("{value:.*}", (digits as f64 - 1.0 - size.log10().floor()) as usize)
        }
        _ => format!("{value:.*e}", digits - 1),
    }
}

pub fn figure(value: f64) -> String {
    rounded(value, 4)
}

pub fn with_error(value: f64, error: f64) -> String {
    match error {
        f64::INFINITY => "not determined".into(),
        _ if error.is_nan() => figure(value),
        _ => format!("{} ± {}", figure(value), rounded(error, 2)),
    }
}

pub fn complex(value: Complex<f64>) -> String {
    if value.im == 0.0 { format!("{:.4}", value.re) } else { format!("{:.4} ± {:.4}j", value.re, value.im.abs()) }
}

/// A number of samples, in seconds if the sample time is known.
pub fn duration(samples: f64, sample_time: Option<f64>) -> String {
    sample_time.map_or_else(|| format!("{} samples", figure(samples)), |time| format!("{} s", figure(samples * time)))
}

/// A pole's decay and the angle that it turns through in a sample, from s = ln(z).
pub fn decay_and_angle(pole: Complex<f64>) -> (f64, f64) {
    (-pole.norm_sqr().ln() / 2.0, pole.im.atan2(pole.re).abs())
}

/// A pole's meaning.
pub fn pole(pole: Complex<f64>, sample_time: Option<f64>) -> String {
    let (decay, angle) = decay_and_angle(pole);
    let meaning = if pole.im != 0.0 {
        let natural = decay.hypot(angle);
        let frequency = match sample_time {
            Some(time) => format!("{} Hz", figure(natural / TAU / time)),
            None => format!("{} cycles a sample", figure(natural / TAU)),
        };
        format!("frequency {frequency}, damping {:.3}", decay / natural)
    } else if decay.abs() < 1e-9 {
        "integrates".into()
    } else {
        let (kind, sign) = (
            if decay > 0.0 { "time constant" } else { "unstable, grows e-fold in" },
            if pole.re < 0.0 { ", alternating" } else { "" },
        );
        format!("{kind} {}{sign}", duration(decay.abs().recip(), sample_time))
    };
    format!("{}: {meaning}", complex(pole))
}

/// Labelled lines. An empty label carries on the one above.
pub type Facts = Vec<(String, String)>;

pub fn add_all(facts: &mut Facts, label: &str, lines: impl IntoIterator<Item = String>) {
    facts.extend(
        lines
            .into_iter()
            .enumerate()
            .map(|(index, line)| (if index == 0 { label.into() } else { String::new() }, line)),
    );
}

pub fn as_text(facts: &Facts) -> String {
    facts.iter().map(|(label, line)| format!("{label:<13} {line}").trim_end().to_owned() + "\n").collect()
}
