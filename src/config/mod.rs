//! Parameters and the files that hold them and models.

mod arm_file;
mod build;
mod dynamics;
mod joints;
mod mechanism;
pub mod model_file;
mod parameter;
mod parameters;
mod robot_file;
mod settings;
mod signals;
pub mod sources;
mod start;
pub mod table;
mod urdf;
pub mod yaml;

pub use build::{Config, Urdf};
pub use dynamics::Masses;
pub use joints::{Joint, Topic};
#[cfg(feature = "ros")]
pub use parameter::Kind;
pub use parameters::{Parameters, entry};
pub use robot_file::{Entry, ModelFile};
pub use urdf::Description;
pub use yaml::Value;

/// From 0 for two names with nothing in common to 1 for the same name.
fn likeness(name: &str, ours: &str) -> f64 {
    let name: String = name.chars().take(100).flat_map(char::to_lowercase).collect();
    strsim::normalized_damerau_levenshtein(&name, ours)
}

/// The name among `known` that is most like a joint's. One that differs only by a prefix or a suffix comes first.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let score = |candidate: &str| {
        let candidate: String = candidate.chars().take(100).flat_map(char::to_lowercase).collect();
        let lower = name.to_lowercase();
        likeness(name, &candidate) + f64::from(candidate.contains(&lower) || lower.contains(&candidate))
    };
    let scored = known.into_iter().map(|candidate| (score(candidate), candidate));
    scored.max_by(|left, right| left.0.total_cmp(&right.0)).map(|(_, name)| name)
}

/// The name among `known` that `name` is probably a misspelling of.
pub fn suggestion<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name: String = name.chars().take(100).flat_map(char::to_lowercase).collect();
    let score = |candidate: &str| {
        let forgot_group = candidate.rsplit('.').next() == Some(&name) || candidate.starts_with(&name);
        likeness(&name, &candidate.to_lowercase()).max(if forgot_group { 0.7 } else { 0.0 })
    };
    let scored = known.into_iter().map(|candidate| (score(candidate), candidate));
    scored.filter(|(score, _)| *score >= 0.6).max_by(|left, right| left.0.total_cmp(&right.0)).map(|(_, name)| name)
}
