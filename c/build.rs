//! Gives the library a name that programs link by. Without one they would keep the path that they were built against.

fn main() {
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libarmax_lqg_c.so");
}
