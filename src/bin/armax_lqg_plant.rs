//! A simulated plant, for trying the node with no robot.

fn main() -> std::process::ExitCode {
    armax_lqg::node::plant_main()
}
