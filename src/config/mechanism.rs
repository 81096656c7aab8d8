//! A URDF's links and masses, as the mechanism that some of its joints move.

use super::urdf::{child, children};
use crate::files::printable;
use crate::rigid::{Axis, Inertia, Link, Mechanism};
use anyhow::{Context, Result, bail, ensure};
use nalgebra::{IsometryMatrix3, Matrix3, Quaternion, Rotation3, UnitQuaternion, UnitVector3, Vector3};
use roxmltree::Node;
use std::collections::BTreeMap;

/// Makers round their tensors, so a principal moment may pass the sum of the other two by this share.
const ROUNDING: f64 = 0.2;
/// Joints that are left out, such as a gripper's, may move this share of the arm's mass.
const LOOSE: f64 = 0.1;
/// No mass, length or inertia is larger.
const HUGE: f64 = 1e9;
/// Merging the links takes time as the square of their number.
const MOST_JOINTS: usize = 2000;

/// A value, or why the URDF does not give it.
type Read<T> = Result<T, String>;

#[derive(Clone, Debug, PartialEq)]
struct Joint {
    name: String,
    kind: String,
    parent: String,
    child: String,
    /// Its origin and its axis.
    geometry: Read<(IsometryMatrix3<f64>, Vector3<f64>)>,
}

/// All of a URDF's joints, and each link's inertia about its own frame.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tree {
    joints: Vec<Joint>,
    links: BTreeMap<String, Read<Inertia>>,
    /// The place of the joint that carries each link.
    carriers: BTreeMap<String, usize>,
}

fn numbers<const N: usize>(node: Option<Node>, name: &str, default: [f64; N]) -> Read<[f64; N]> {
    let Some(text) = node.and_then(|node| node.attribute(name)) else { return Ok(default) };
    let number = |word: &str| word.parse().ok().filter(|number: &f64| number.abs() < HUGE);
    let all: Option<Vec<f64>> = text.split_whitespace().map(number).collect();
    all.and_then(|all| all.try_into().ok()).ok_or_else(|| format!("{name}=\"{}\" cannot be read", printable(text)))
}

fn origin(parent: Node) -> Read<IsometryMatrix3<f64>> {
    let origin = child(parent, "origin");
    let (place, [roll, pitch, yaw]) = (numbers(origin, "xyz", [0.0; 3])?, numbers(origin, "rpy", [0.0; 3])?);
    // URDF 1.1 may give a quaternion in place of the angles.
    let quaternion = Quaternion::from(numbers(origin, "quat_xyzw", [0.0, 0.0, 0.0, 1.0])?);
    let turn = UnitQuaternion::try_new(quaternion, 0.0).ok_or("quat_xyzw is all zeros")?.to_rotation_matrix();
    Ok(IsometryMatrix3::from_parts(place.into(), turn * Rotation3::from_euler_angles(roll, pitch, yaw)))
}

fn inertia(link: Node) -> Read<Inertia> {
    let Some(inertial) = child(link, "inertial") else { return Ok(Inertia::default()) };
    let [mass] = numbers(child(inertial, "mass"), "value", [0.0])?;
    let names = ["ixx", "ixy", "ixz", "ixy", "iyy", "iyz", "ixz", "iyz", "izz"];
    let elements = names.iter().map(|name| Ok(numbers(child(inertial, "inertia"), name, [0.0])?[0]));
    let tensor = Matrix3::from_vec(elements.collect::<Read<_>>()?);
    let moments = tensor.symmetric_eigenvalues();
    if mass < 0.0 {
        return Err("its mass is negative".into());
    }
    if moments.min() < -1e-9 * moments.max() || moments.max() > (1.0 + ROUNDING) * (moments.sum() - moments.max()) {
        return Err("no body has its <inertia>".into());
    }
    Ok(Inertia { mass, moment: Vector3::zeros(), tensor }.placed(&origin(inertial)?))
}

impl Tree {
    pub fn of(robot: Node) -> Self {
        let text =
            |node: Option<Node>, name: &str| node.and_then(|node| node.attribute(name)).unwrap_or_default().into();
        let joint = |joint: Node| Joint {
            name: text(Some(joint), "name"),
            kind: text(Some(joint), "type"),
            parent: text(child(joint, "parent"), "link"),
            child: text(child(joint, "child"), "link"),
            geometry: origin(joint)
                .and_then(|origin| Ok((origin, numbers(child(joint, "axis"), "xyz", [1.0, 0.0, 0.0])?.into()))),
        };
        let links = children(robot, "link").map(|link| (text(Some(link), "name"), inertia(link)));
        let joints: Vec<Joint> = children(robot, "joint").map(joint).collect();
        let carriers = joints.iter().map(|joint| joint.child.clone()).zip(0..).collect();
        Self { joints, links: links.collect(), carriers }
    }

    /// The joints from the root down to one, which is the last.
    fn path_to<'a>(&'a self, joint: &'a Joint) -> Result<Vec<&'a Joint>> {
        ensure!(!joint.child.is_empty(), "joint {} names no child link", printable(&joint.name));
        let above = |joint: &&Joint| self.carriers.get(&joint.parent).map(|&place| &self.joints[place]);
        let path: Vec<&Joint> = std::iter::successors(Some(joint), above).take(self.joints.len() + 1).collect();
        ensure!(path.len() <= self.joints.len(), "joint {} is part of a loop of links", printable(&joint.name));
        Ok(path.into_iter().rev().collect())
    }

    /// The mechanism of the named joints. Each link is merged into the nearest of theirs that carries it.
    pub fn mechanism(&self, names: &[&str], gravity: Vector3<f64>) -> Result<Mechanism> {
        ensure!(self.joints.len() <= MOST_JOINTS, "it has over {MOST_JOINTS} joints");
        let mut paths = self.joints.iter().map(|joint| self.path_to(joint)).collect::<Result<Vec<_>>>()?;
        let place_of = |joint: &Joint| names.iter().position(|&name| name == joint.name);
        paths.retain(|path| path.iter().any(|joint| place_of(joint).is_some()));
        paths.sort_by_key(Vec::len);
        let (mut links, mut children, mut loose) = (Vec::<Link>::new(), Vec::new(), None::<(f64, &str)>);
        for path in paths {
            // The link that carries this joint, its pose in that link, and a joint on the way that is left out.
            let (mut carrier, mut pose, mut left_out) = (None, IsometryMatrix3::identity(), None);
            for (depth, joint) in path.iter().enumerate() {
                let blame = |cause: String| anyhow::anyhow!("joint {}: {cause}", printable(&joint.name));
                let (origin, axis) = joint.geometry.clone().map_err(blame)?;
                pose *= origin;
                let Some(index) = place_of(joint) else {
                    left_out = left_out.or((joint.kind != "fixed").then_some(joint.name.as_str()));
                    continue;
                };
                if let Some(name) = left_out {
                    bail!("{}, and carries {}", unlisted(name), printable(&joint.name));
                }
                if depth + 1 == path.len() {
                    let axis = UnitVector3::try_new(axis, 1e-9).ok_or_else(|| blame("its axis is zero".into()))?;
                    let axis = if joint.kind == "prismatic" { Axis::Slides(axis) } else { Axis::Turns(axis) };
                    links.push(Link::new(index, carrier, pose, axis, Inertia::default()));
                    children.push(&joint.child);
                }
                (carrier, pose) = (links.iter().position(|link| link.joint == index), IsometryMatrix3::identity());
            }
            let name = &path[path.len() - 1].child;
            let inertia = self.links.get(name).cloned().unwrap_or(Ok(Inertia::default()));
            let inertia = inertia.map_err(|cause| anyhow::anyhow!("link {}: {cause}", printable(name)))?;
            carrier.inspect(|&link| links[link].inertia = links[link].inertia + inertia.placed(&pose));
            loose = left_out.map(|name| (loose.map_or(0.0, |(mass, _)| mass) + inertia.mass, name)).or(loose);
        }
        let mechanism = Mechanism::new(links, gravity).context("not every joint is in the tree of links")?;
        let (links, tips) = (mechanism.links(), || mechanism.tips());
        if let Some(tip) =
            tips().find(|&tip| links[tip].inertia.mass == 0.0 || links[tip].inertia.tensor.trace() == 0.0)
        {
            bail!("link {} has no mass or no inertia", printable(children[tip]));
        }
        let whole: f64 = links.iter().map(|link| link.inertia.mass).sum();
        if let Some((mass, name)) = loose.filter(|&(mass, _)| mass > LOOSE * whole) {
            bail!("{}, and such joints move {mass:.3} kg", unlisted(name));
        }
        Ok(mechanism)
    }
}

fn unlisted(name: &str) -> String {
    format!("joint {0} is not in joints (add it, with joint.{0}.mode: observe)", printable(name))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Description;
    use crate::rigid::Kinematics;
    use serde_json::Value;

    /// A unit of one inertial parameter, in Pinocchio's order: m, mx, my, mz, Ixx, Ixy, Iyy, Ixz, Iyz, Izz.
    fn unit(parameter: usize) -> Inertia {
        let [mass, x, y, z, xx, xy, yy, xz, yz, zz] = std::array::from_fn(|index| f64::from(index == parameter));
        Inertia { mass, moment: Vector3::new(x, y, z), tensor: Matrix3::new(xx, xy, xz, xy, yy, yz, xz, yz, zz) }
    }

    #[test]
    fn torques_and_the_regressor_are_those_of_pinocchio() {
        let file: Value = serde_json::from_str(include_str!("../../tests/data/pinocchio_reference.json")).unwrap();
        for case in file["cases"].as_array().unwrap() {
            let list = |value: &Value| serde_json::from_value::<Vec<f64>>(value.clone()).unwrap();
            let is_near = |ours: &[f64], theirs| ours.iter().zip(list(theirs)).all(|(a, b)| (a - b).abs() < 1e-9);
            let names: Vec<&str> =
                case["joints"].as_array().unwrap().iter().map(|name| name.as_str().unwrap()).collect();
            let tree = Description::parse(case["urdf"].as_str().unwrap()).unwrap().tree;
            let mechanism = tree.mechanism(&names, Vector3::from_vec(list(&case["gravity"]))).unwrap();
            let (mut kinematics, mut torques) = (Kinematics::new(&mechanism), vec![0.0; names.len()]);
            let states = ["q", "v", "a"].map(|key| list(&case[key]));
            kinematics.update(&mechanism, |joint| states.each_ref().map(|values| values[joint]));
            for (place, link) in mechanism.links().iter().enumerate() {
                kinematics.add_torques(&mechanism, place, &link.inertia, &mut torques);
                for parameter in 0..10 {
                    let mut column = vec![0.0; names.len()];
                    kinematics.add_torques(&mechanism, place, &unit(parameter), &mut column);
                    assert!(is_near(&column, &case["regressor"][link.joint][parameter]), "{}", names[link.joint]);
                }
            }
            assert!(is_near(&torques, &case["torques"]), "{torques:?}");
        }
    }
}
