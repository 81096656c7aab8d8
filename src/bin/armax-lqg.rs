//! The command line.

fn main() -> std::process::ExitCode {
    armax_lqg::cli::main()
}
