//! `FILE:NAME`, for one tensor of a file of several, wherever a file is named.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use pebblec::Kernel;

use crate::support::Folder;

const LAYER: &str =
    "const W: sparse[m, n] = \"m.safetensors:fc/weight:0\"; const b: dense[n] = \"m.safetensors:fc.bias\";
    out y: dense[m]; y = W * b;";

/// The weight is [[0, 2], [3, 0]], and the bias [1, 10].
fn model() -> Vec<u8> {
    let header = r#"{"fc/weight:0":{"dtype":"I8","shape":[2,2],"data_offsets":[0,4]},
        "fc.bias":{"dtype":"I8","shape":[2],"data_offsets":[4,6]}}"#;
    [&(header.len() as u64).to_le_bytes(), header.as_bytes(), &[0, 2, 3, 0, 1, 10]].concat()
}

fn folder() -> Folder {
    Folder::new().with("m.safetensors", model()).with("k.peb", LAYER)
}

#[test]
fn a_tensor_is_picked_in_a_kernel_by_a_flag_and_in_a_kernels_place() {
    let folder = folder().with("a:b/weights", model());
    for flags in
        ["", "--bind b=a:b/weights:fc.bias", "--bind W=-:fc/weight:0 --bind b=-:fc.bias < m.safetensors"]
    {
        assert_eq!(folder.ok(&format!("pebblec run k.peb {flags}")), "y = [20, 3]\n");
    }
    for flags in ["", "--kernel spmv"] {
        let command = format!("pebblec compile m.safetensors:fc/weight:0 {flags}");
        let trace = folder.ok(&command);
        assert!(trace.contains("A[1,0]") && !trace.contains("A[0,0]"), "{trace}");
    }
    assert!(folder.ok("pebblec compile m.safetensors:fc/weight:0 --emit h").contains("void m("));
}

#[test]
fn the_real_file_is_the_input() {
    let folder = folder();
    folder.ok("pebblec compile k.peb -o k.trace --depfile k.d");
    assert_eq!(folder.read("k.d"), "k.trace: \\\n  k.peb \\\n  m.safetensors\nk.peb:\nm.safetensors:\n");
    for input in ["k.peb", "m.safetensors:fc/weight:0"] {
        folder.fails(&format!("pebblec compile {input} -o m.safetensors"), 1, "it is one of the inputs");
    }
    let file = Path::new(OsStr::from_bytes(b"caf\xe9")).join("m");
    let folder = folder.with(&file, model());
    let program = Kernel::open(folder.path(file.with_file_name("m:fc/weight:0"))).unwrap().check().unwrap();
    assert_eq!(program.files(), [folder.path(file)]);
}

#[test]
fn a_file_whose_name_has_a_colon_comes_first() {
    let folder =
        folder().with("m.safetensors:fc.bias", "%%MatrixMarket matrix array real general\n2 1\n5\n7\n");
    assert_eq!(folder.ok("pebblec run k.peb"), "y = [14, 15]\n");
}

#[test]
fn a_wrong_name_is_told() {
    let folder = folder().with("g.txt", "0 1\n");
    folder.fails("pebblec check m.safetensors", 1, "it holds `fc.bias`, `fc/weight:0`");
    folder.fails("pebblec check - < m.safetensors", 1, "holds 2 tensors");
    folder.fails("pebblec check k.peb --bind b=m.safetensors:", 1, "it holds `fc.bias`");
    folder.fails("pebblec check k.peb --bind b=gone.npz:a/b:0", 1, "cannot read gone.npz: ");
    folder.fails("pebblec check g.txt:w", 1, "g.txt: this is no .npz or safetensors file");
}
