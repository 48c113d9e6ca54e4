//! Edge lists, by their extension and as tables that could be FROSTT too.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    pebblec_fuzz::check_tensor_file("fuzz.edges", bytes);
    pebblec_fuzz::check_tensor_file("fuzz", bytes);
});
