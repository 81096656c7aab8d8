//! The recursions against the closed form of a planar arm.

use super::*;
use nalgebra::{IsometryMatrix3, Vector3};

/// Links of 0.4 m with 2 kg and 1 kg at their ends, which hang straight down at angles of 0.
fn two_link() -> Mechanism {
    let (end, axis) = (Vector3::new(0.0, 0.0, -0.4), Axis::Turns(Vector3::y_axis()));
    let upper = Link::new(0, None, IsometryMatrix3::identity(), axis, Inertia::of_point(2.0, end));
    let lower = Link::new(1, Some(0), end.into(), axis, Inertia::of_point(1.0, end));
    Mechanism::new(vec![upper, lower], Vector3::new(0.0, 0.0, -9.81)).unwrap()
}

#[test]
fn a_planar_arm_has_its_textbook_torques_weight_and_mass_matrix() {
    let (arm, [q, v, a]) = (two_link(), [[0.3_f64, -0.8], [1.5, 0.7], [-2.0, 3.0]]);
    let (cosine, sine, outer) = (0.16 * q[1].cos(), 0.16 * q[1].sin(), 0.4 * 9.81 * (q[0] + q[1]).sin());
    let mass = [[0.64 + 2.0 * cosine, 0.16 + cosine], [0.16 + cosine, 0.16]];
    let weight = [1.2 * 9.81 * q[0].sin() + outer, outer];
    let turning = [-sine * v[1] * (2.0 * v[0] + v[1]), sine * v[0] * v[0]];

    let (mut kinematics, mut torques, mut held, mut elements) = (Kinematics::new(&arm), [0.0; 2], [0.0; 2], 0);
    let inertias = [0, 1].map(|link| arm.links()[link].inertia);
    kinematics.update(&arm, |joint| [q[joint], v[joint], a[joint]]);
    for (link, inertia) in inertias.iter().enumerate() {
        kinematics.add_torques(&arm, link, inertia, &mut torques);
        kinematics.add_weight(&arm, link, inertia, &mut held);
    }
    for j in 0..2 {
        assert!((torques[j] - mass[j][0] * a[0] - mass[j][1] * a[1] - turning[j] - weight[j]).abs() < 1e-12);
        assert!((held[j] - weight[j]).abs() < 1e-12);
    }
    kinematics
        .mass_matrix(&arm, &inertias, |[i, j], value| elements += usize::from((value - mass[i][j]).abs() < 1e-12));
    assert_eq!(elements, 3);
}

#[test]
fn links_out_of_order_or_without_a_joint_of_their_own_are_refused() {
    let [upper, lower] = [0, 1].map(|link| two_link().links()[link].clone());
    assert!(Mechanism::new(vec![lower.clone(), upper.clone()], Vector3::zeros()).is_err());
    assert!(Mechanism::new(vec![upper, Link { joint: 0, ..lower }], Vector3::zeros()).is_err());
}

#[test]
fn the_regressor_times_any_bodys_parameters_gives_its_torques() {
    let mut links = two_link().links().to_vec();
    links[1].axis = Axis::Turns(nalgebra::Unit::new_normalize(Vector3::new(0.3, -0.5, 0.8)));
    let (arm, body) = (
        Mechanism::new(links, Vector3::new(1.0, 2.0, -9.0)).unwrap(),
        Inertia::of_point(1.3, Vector3::new(0.1, -0.2, 0.3)),
    );
    let (mut kinematics, mut torques, Inertia { mass, moment: h, tensor: t }) = (Kinematics::new(&arm), [0.0; 2], body);
    kinematics.update(&arm, |joint| [[0.3, 1.5, -2.0], [-0.8, 0.7, 3.0]][joint]);
    (0..2).for_each(|link| kinematics.add_torques(&arm, link, &body, &mut torques));
    assert!(torques.iter().all(|torque| torque.abs() > 1e-3), "{torques:?} would show nothing");
    let parameters = [mass, h.x, h.y, h.z, t.m11, t.m12, t.m22, t.m13, t.m23, t.m33];
    kinematics.regressor(&arm, |joint, _, row| torques[joint] -= crate::model::vector::dot(&row, &parameters));
    assert!(torques.iter().all(|left| left.abs() < 1e-12));
}
