//! Text for a dense tensor, which may be a table. Only a kernel reads it so, and only from a file.

#![no_main]

use pebblec::Kernel;

const SHAPES: [&str; 5] = ["3, 3", "m, n", "n, n", "n", ""];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let path = std::env::temp_dir().join(format!("pebblec-fuzz-{}.txt", std::process::id()));
    std::fs::write(&path, bytes).expect("the temporary folder can be written");
    let shape = SHAPES[bytes.len() % SHAPES.len()];
    let text = format!("const A: dense[{shape}]; out B: dense[{shape}]; B = A;");
    let checked = Kernel::parse("fuzz.peb", &text).expect("the kernel parses").bind_file("A", &path).check();
    std::fs::remove_file(&path).expect("the file is there");
    let diagnostics = match &checked {
        Ok(program) => program.warnings(),
        Err(error) => error.diagnostics(),
    };
    assert!(diagnostics.iter().all(|diagnostic| diagnostic.to_string().contains("fuzz")));
});
