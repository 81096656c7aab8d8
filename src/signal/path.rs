//! Field paths such as `twist.linear.x`, `data[2]` and `velocity[wheel_left]`.

use super::schema::{Kind, Schema, Shape};
use crate::files::{listed, printable};
use anyhow::{Context, Result, bail, ensure};

/// A listing stops here, since nested definitions can multiply without end.
const MOST_LISTED: usize = 500;

#[derive(Clone, Debug, PartialEq)]
pub enum Element {
    Index(usize),
    /// The element whose place `name` has in the list of names that the path `names` leads to.
    Named {
        name: String,
        names: Vec<Step>,
    },
    /// The message that has `name` in its own field `key`, which is given by its type and its place.
    Keyed {
        name: String,
        key: (usize, usize),
    },
}

/// One field of one message, and which of its elements. A plain field has only element 0.
#[derive(Clone, Debug, PartialEq)]
pub struct Step {
    pub message: usize,
    pub field: usize,
    pub element: Element,
}

/// The paths to a schema's numbers, with `[i]` or `[name]` where an element must be chosen.
pub fn numeric_paths(schema: &Schema) -> Vec<String> {
    fn walk(schema: &Schema, message: usize, prefix: &str, named: bool, budget: &mut usize, paths: &mut Vec<String>) {
        let named = named || schema.names_in(message).is_some();
        for field in schema.messages[message]
            .iter()
            .filter(|field| !field.name.is_empty() && !field.name.starts_with("multi_dof"))
        {
            let Some(left) = budget.checked_sub(1) else { return };
            *budget = left;
            let by_name = (named || schema.key_in(field.kind).is_some())
                && field.shape == Shape::Sequence
                && field.name != "points";
            let choice = if by_name {
                "[name]"
            } else if field.shape == Shape::One {
                ""
            } else {
                "[i]"
            };
            let path = format!("{prefix}{}{choice}", field.name);
            match field.kind {
                Kind::Message(_) if field.name == "header" || field.name == "layout" => {}
                Kind::Message(inner) => walk(schema, inner, &format!("{path}."), named, budget, paths),
                Kind::Text | Kind::WideText => {}
                _ => paths.push(path),
            }
        }
    }
    let mut paths = Vec::new();
    walk(schema, schema.root(), "", false, &mut MOST_LISTED.clone(), &mut paths);
    paths
}

/// Splits off the first `name` or `name[choice]`.
fn split_first(path: &str) -> Result<(&str, Option<&str>, &str)> {
    let (name, rest) = path.split_at(path.find(['.', '[']).unwrap_or(path.len()));
    let (choice, rest) = match rest.strip_prefix('[') {
        Some(open) => open.split_once(']').map(|(choice, rest)| (Some(choice), rest)).context("a ] is missing")?,
        None => (None, rest),
    };
    ensure!(rest.is_empty() || (rest.starts_with('.') && rest.len() > 1), "it should go on with a dot and a name");
    Ok((name, choice, rest.strip_prefix('.').unwrap_or(rest)))
}

/// Finds the way to a number. A failure lists the numbers that there are.
pub fn resolve(schema: &Schema, path: &str) -> Result<Vec<Step>> {
    steps(schema, path.trim()).map_err(|cause| {
        anyhow::anyhow!(
            "\"{}\" is not a number in {}: {cause}. Its numbers are: {}",
            printable(path),
            schema.name,
            listed(numeric_paths(schema))
        )
    })
}

fn steps(schema: &Schema, mut path: &str) -> Result<Vec<Step>> {
    let (mut steps, mut names) = (Vec::new(), None);
    let mut kind = Kind::Message(schema.root());
    while !path.is_empty() {
        let (name, choice, rest) = split_first(path)?;
        let missing = || format!("there is no field \"{}\"", printable(name));
        let Kind::Message(message) = kind else { bail!(missing()) };
        if let Some(field) = schema.names_in(message) {
            names = Some([steps.clone(), vec![Step { message, field, element: Element::Index(0) }]].concat());
        }
        let fields = &schema.messages[message];
        let field = fields.iter().position(|field| field.name == name && !name.is_empty()).with_context(missing)?;
        let element = match (fields[field].shape, choice, choice.and_then(|choice| choice.parse().ok())) {
            (Shape::One, None, _) => Element::Index(0),
            (Shape::One, Some(_), _) => bail!("{name} is not an array"),
            (_, None | Some(""), _) => bail!("{name} is an array, so choose an element, as in {name}[0]"),
            (Shape::Array(length), _, Some(index)) if index >= length => {
                bail!("{name} has {length} elements, counted from 0")
            }
            (_, _, Some(index)) => Element::Index(index),
            (_, Some(joint), None) => {
                match (joint.trim_matches(['"', '\'']).into(), schema.key_in(fields[field].kind), names.clone()) {
                    (name, Some(key), _) => Element::Keyed { name, key },
                    (name, None, Some(names)) => Element::Named { name, names },
                    _ => bail!("the elements of {name} have no names, so give a number"),
                }
            }
        };
        steps.push(Step { message, field, element });
        (kind, path) = (fields[field].kind, rest);
    }
    ensure!(kind.width().is_some(), "it stops at something else");
    Ok(steps)
}
