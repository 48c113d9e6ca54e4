//! safetensors files.
//!
//! Nearly any change to the header makes its length wrong. So an input that begins with `{` is a header, a line
//! end and the data, and gets its length here.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = match bytes.iter().position(|&byte| byte == b'\n').filter(|_| bytes.starts_with(b"{")) {
        Some(end) => [&(end as u64 + 1).to_le_bytes(), bytes].concat(),
        None => bytes.to_vec(),
    };
    pebblec_fuzz::check_tensor_file("fuzz.safetensors", &file);
    pebblec_fuzz::check_tensor_file("fuzz.safetensors:w", &file);
});
