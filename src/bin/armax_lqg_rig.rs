//! The encoder, references and load change of the Gazebo rigs.

fn main() -> std::process::ExitCode {
    armax_lqg::node::rig_main()
}
