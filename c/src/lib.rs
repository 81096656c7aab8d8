//! The C interface, `armax_lqg.h`. Its comments are the header's.

#[allow(unsafe_code, reason = "every pointer that comes from C is read here, and nowhere else")]
#[allow(clippy::missing_safety_doc, reason = "the header says once what a caller must keep to")]
mod ffi;
mod types;
