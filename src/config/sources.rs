//! Parameter files and command-line overrides, matched to a node as rclcpp matches them.

use super::{Parameters, Value, entry, table::TABLE, yaml};
use crate::files::{listed, printable};
use anyhow::{Context, Result, bail, ensure};
use std::path::{Path, PathBuf};

pub const NODE_NAME: &str = "armax_lqg";
/// A name this like one of ours is a misspelling of it, even where other nodes read it too.
const NEAR_MISS: f64 = 0.7;
const MARKER: &str = "ros__parameters";

#[derive(Clone, Debug)]
pub enum Source {
    File(PathBuf),
    /// `name:=value`, or `node:name:=value`.
    Override(String),
    /// The same from ROS, where one with no node may be a launch file's `SetParameter` for all of its nodes.
    #[cfg(feature = "ros")]
    Broadcast(String),
}

/// The parameters under one node key.
#[derive(Debug)]
pub struct Section {
    pub key: String,
    pub values: Vec<(String, Value)>,
}

impl Section {
    fn tokens(&self) -> Vec<&str> {
        self.key.split('/').filter(|token| !token.is_empty()).collect()
    }

    /// `*` stands for one part of the name and `**` for any number of them.
    pub fn matches(&self, node: &str) -> bool {
        let name: Vec<&str> = node.split('/').filter(|token| !token.is_empty()).collect();
        // reached[i]: the key so far matches the first i parts of the name.
        let mut reached: Vec<bool> = (0..=name.len()).map(|length| length == 0).collect();
        for token in self.tokens() {
            let next = |length: usize| match token {
                "**" => reached[..=length].contains(&true),
                _ => length > 0 && reached[length - 1] && (token == "*" || token == name[length - 1]),
            };
            reached = (0..=name.len()).map(next).collect();
        }
        reached[name.len()]
    }

    /// Whether the key leaves the node's own name open, so that other nodes read the section too.
    fn is_shared(&self) -> bool {
        self.key.ends_with('*')
    }

    /// The name of a node that the key would match.
    pub fn example_node(&self) -> String {
        let mut tokens = self.tokens();
        if self.is_shared() {
            tokens.pop();
            tokens.push(NODE_NAME);
        }
        tokens.iter().filter(|&&token| token != "**").map(|token| format!("/{}", token.replace('*', "any"))).collect()
    }

    /// Sets its parameters. Returns their names, and a warning for each that it has passed over.
    fn apply(&self, parameters: &mut Parameters) -> Result<(Vec<String>, Vec<String>)> {
        let (foreign, own): (Vec<_>, Vec<_>) =
            self.values.iter().partition(|(name, _)| self.is_shared() && is_foreign(name));
        own.iter().try_for_each(|(name, value)| parameters.set(name, value))?;
        let warnings = foreign.iter().map(|(name, _)| for_another_node(name));
        Ok((own.iter().map(|(name, _)| name.clone()).collect(), warnings.collect()))
    }

    /// Whether the section seems meant for one of our nodes.
    fn is_ours(&self) -> bool {
        let known = self.values.iter().filter(|(name, _)| name.contains('.') && entry(name).is_some()).count();
        self.is_shared() || self.tokens().last() == Some(&NODE_NAME) || known > 0
    }
}

fn flatten(prefix: &str, value: Value, values: &mut Vec<(String, Value)>) -> Result<()> {
    match value {
        Value::Map(entries) => entries.into_iter().try_for_each(|(key, value)| {
            flatten(&if prefix.is_empty() { key } else { format!("{prefix}.{key}") }, value, values)
        }),
        Value::Unset if entry(prefix).is_none() => Ok(()),
        Value::Unset => bail!("{prefix} has no value: give one, or remove the line"),
        _ => {
            ensure!(!prefix.is_empty(), "{MARKER} must hold `name: value` pairs");
            ensure!(values.len() < 10_000, "a node has over 10000 parameters, the limit");
            let is_new = values.iter().all(|(name, _)| name != prefix);
            ensure!(is_new || is_foreign(prefix), "{} is set twice", printable(prefix));
            values.push((prefix.into(), value));
            Ok(())
        }
    }
}

fn collect(key: &str, value: Value, sections: &mut Vec<Section>) -> Result<()> {
    let Value::Map(entries) = value else {
        bail!(
            "expected a node's name and `{MARKER}:` above {}; start with `/**:` and, indented, `{MARKER}:` (two underscores)",
            if key.is_empty() { "the parameters".into() } else { printable(key.trim_start_matches('/')) }
        );
    };
    for (name, value) in entries {
        if name == MARKER {
            ensure!(!key.is_empty(), "{MARKER} must stand under a node's name, such as `/**:`");
            let mut values = Vec::new();
            flatten("", value, &mut values)?;
            sections.push(Section { key: key.into(), values });
        } else {
            collect(&format!("{key}/{}", name.trim_matches('/')), value, sections)?;
        }
    }
    Ok(())
}

fn sections(value: Value) -> Result<Vec<Section>> {
    let mut sections = Vec::new();
    if value != Value::Unset {
        collect("", value, &mut sections)?;
    }
    Ok(sections)
}

pub fn sections_in(path: &Path) -> Result<Vec<Section>> {
    yaml::read(path)
        .and_then(|text| sections(yaml::parse_parameters(&text)?))
        .with_context(|| path.display().to_string())
}

/// The names of our nodes that a file configures.
pub fn nodes_in(path: &Path) -> Result<Vec<String>> {
    nodes_of(&sections_in(path)?).with_context(|| path.display().to_string())
}

/// A key with wildcards counts only if it covers no plainer key.
fn nodes_of(sections: &[Section]) -> Result<Vec<String>> {
    let keys = listed(sections.iter().map(|section| &section.key));
    let sections: Vec<&Section> = sections.iter().filter(|section| section.is_ours()).collect();
    let covers_another = |section: &Section| {
        let (own, mut others) = (section.example_node(), sections.iter().map(|other| other.example_node()));
        section.key.contains('*') && others.any(|other| other != own && section.matches(&other))
    };
    let mut nodes: Vec<String> = sections.iter().filter(|s| !covers_another(s)).map(|s| s.example_node()).collect();
    if nodes.is_empty() {
        nodes.extend(sections.first().map(|first| first.example_node()));
    }
    nodes.sort();
    nodes.dedup();
    ensure!(!nodes.is_empty(), "no section is for {NODE_NAME}; the file has {keys}");
    Ok(nodes)
}

/// Sets the parameters in a text, which is a parameter file for one of our nodes or only its `name: value` pairs.
/// Returns the warnings.
#[cfg(feature = "runtime")]
pub fn apply_text(text: &str, parameters: &mut Parameters) -> Result<Vec<String>> {
    let (value, mut warnings) = (yaml::parse_parameters(text)?, Vec::new());
    if matches!(&value, Value::Map(_)) && !has_marker(&value) {
        let mut values = Vec::new();
        flatten("", value, &mut values)?;
        values.iter().try_for_each(|(name, value)| parameters.set(name, value))?;
    } else if value != Value::Unset {
        let sections = sections(value)?;
        let nodes = nodes_of(&sections)?;
        ensure!(nodes.len() == 1, "they are for several nodes: keep one of {}", listed(&nodes));
        for section in sections.iter().filter(|section| section.matches(&nodes[0])) {
            warnings.extend(section.apply(parameters)?.1);
        }
    }
    Ok(warnings)
}

#[cfg(feature = "runtime")]
fn has_marker(value: &Value) -> bool {
    matches!(value, Value::Map(entries) if entries.iter().any(|(key, value)| key == MARKER || has_marker(value)))
}

/// What the sources say for one node.
#[derive(Debug, Default)]
pub struct Reading {
    pub parameters: Parameters,
    /// The parameters on which a file had the last word.
    pub from_files: Vec<String>,
    pub warnings: Vec<String>,
}

impl Reading {
    /// Applies the sources in order; later ones win.
    pub fn of(sources: &[Source], node: &str) -> Result<Self> {
        let mut reading = Self::default();
        for source in sources {
            match source {
                Source::File(path) => reading.apply_file(path, node)?,
                Source::Override(rule) => reading.apply_override(rule, node)?,
                #[cfg(feature = "ros")]
                Source::Broadcast(rule) => {
                    match rule.split_once(":=").filter(|(name, _)| !name.contains(':') && is_foreign(name)) {
                        Some((name, _)) => reading.warnings.push(for_another_node(name)),
                        None => reading.apply_override(rule, node)?,
                    }
                }
            }
        }
        Ok(reading)
    }

    fn apply_file(&mut self, path: &Path, node: &str) -> Result<()> {
        let (matching, others): (Vec<_>, Vec<_>) =
            sections_in(path)?.into_iter().partition(|section| section.matches(node));
        let short_name = node.rsplit('/').next().unwrap_or(node);
        let near_miss = others.iter().any(|section| section.tokens() == [short_name]);
        if matching.is_empty() && others.is_empty() {
            self.warnings.push(format!("{} has no parameters", path.display()));
        } else if matching.is_empty() || (near_miss && matching.iter().all(Section::is_shared)) {
            self.warnings.push(format!(
                "{}: {} does not match this node, {node}, and is ignored. The key /**/{short_name} matches in any namespace",
                path.display(),
                listed(others.iter().map(|section| &section.key)),
            ));
        }
        for section in &matching {
            let (names, warnings) = section.apply(&mut self.parameters).with_context(|| path.display().to_string())?;
            self.from_files.extend(names);
            self.warnings.extend(warnings.iter().map(|warning| format!("{}: {warning}", path.display())));
        }
        Ok(())
    }

    fn apply_override(&mut self, rule: &str, node: &str) -> Result<()> {
        let Some((name, value)) = override_for(rule, node)? else { return Ok(()) };
        self.from_files.retain(|other| *other != name);
        self.parameters.set(&name, &value)
    }
}

/// The name and value in an override, unless it is for another node.
pub fn override_for(rule: &str, node: &str) -> Result<Option<(String, Value)>> {
    let (target, text) =
        rule.split_once(":=").with_context(|| format!("write \"{}\" as NAME:=VALUE", printable(rule)))?;
    let (only, name) = target.split_once(':').unwrap_or(("", target));
    let applies = only.is_empty() || node.rsplit('/').next() == Some(only) || node == only;
    // YAML would take a # or a colon inside a URDF for its own.
    let value = || if text.trim_start().starts_with('<') { None } else { yaml::parse(text).ok() };
    Ok(applies.then(|| (name.into(), value().unwrap_or_else(|| text.into()))))
}

fn for_another_node(name: &str) -> String {
    format!("{} is taken to be for another node", printable(name))
}

/// Whether a name is nothing like ours, and so no misspelling.
fn is_foreign(name: &str) -> bool {
    let group = |name: &'_ str| name.split_once('.').map(|(group, _)| group.to_owned());
    let in_our_group = group(name).is_some() && TABLE.iter().any(|parameter| group(parameter.name) == group(name));
    !in_our_group
        && !name.starts_with("joint.")
        && TABLE.iter().all(|parameter| super::likeness(name, parameter.name) < NEAR_MISS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_match_as_in_rclcpp() {
        for (key, node, expected) in [
            ("/**", "/a/b/armax_lqg", true),
            ("/**/armax_lqg", "/armax_lqg", true),
            ("/**/armax_lqg", "/a/b/armax_lqg", true),
            ("/**/armax_lqg", "/a/other", false),
            ("/ns/*", "/ns/armax_lqg", true),
            ("/ns/*", "/ns/deeper/armax_lqg", false),
            ("/*/armax_lqg", "/armax_lqg", false),
            ("/a/**/c/*", "/a/b/b/c/armax_lqg", true),
            ("/armax_lqg", "/ns/armax_lqg", false),
        ] {
            let section = Section { key: key.into(), values: Vec::new() };
            assert_eq!(section.matches(node), expected, "{key} and {node}");
            assert!(section.matches(&section.example_node()));
        }
    }
}
