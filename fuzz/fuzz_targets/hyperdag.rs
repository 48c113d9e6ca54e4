//! HyperDAG files.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| pebblec_fuzz::check_graph(text, pebblec::Graph::from_hyperdag));
