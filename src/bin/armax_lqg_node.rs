//! x
fn main() {
    let c = r2r::Context::create().unwrap();
    let _n = r2r::Node::create(c, "a", "").unwrap();
    println!("{:?}", r2r::armax_lqg::msg::Status::default());
}
