//! The ROS 2 node.

fn main() -> std::process::ExitCode {
    armax_lqg::node::main()
}
