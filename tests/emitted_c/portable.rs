//! The C without a library, under strict warnings, for Windows, and inside a file of the user's.

use pebblec::{CCode, COptions, Kernel, Machine, Style, Target, Tensor};

use crate::harness::{Batch, Case, SIDE, dense, digit, mixed};
use crate::toolchain::Toolchain;

const PRODUCT: &str =
    "const A: sparse[n, n] = grid(4, 4); in B: dense[n, 16]; out C: dense[n, 16]; C = A * B;";
/// Its temp is too large for the stack.
const ALLOCATING: &str = "type i32; size k = dynamic; const A: dense[2, 2] = [[1, 2], [3, 4]]; in X: dense[2, k]; \
    temp T: dense[2, k]; out Y: dense[2, k]; T = A * X; Y = A * T;";
/// It needs every helper on vectors.
const HELPED: &str = "const A: sparse[n, n]; in B: dense[n, k]; out C: dense[n, k]; \
    C[i, c] min= max(A[i, j], abs(3 - B[j, c])) then exp(-sqrt(C[i, c]));";

fn emit(text: &str, options: &COptions) -> CCode {
    Kernel::parse("k.peb", text).unwrap().check().unwrap().emit_c(options).unwrap()
}

fn compilers() -> impl Iterator<Item = Toolchain> {
    [Toolchain::BASELINE, Toolchain::CLANG_BASELINE].into_iter().filter(|it| it.is_installed())
}

/// Compiles with no headers but the compiler's own, and gives the assembly.
fn freestanding(toolchain: Toolchain, source: &str, flags: &[&str]) -> String {
    let headers = toolchain.compile("", &["-print-file-name=include"]);
    let bare = ["-O2", "-ffreestanding", "-nostdinc", "-isystem", headers.trim(), "-S"];
    toolchain.compile(source, &[&bare, flags].concat())
}

#[test]
fn kernels_build_without_a_library_and_call_none() {
    let options = COptions::new("f").with_target(Target::Neon);
    let scratchpad = options.clone().with_style(Style::Scratchpad).with_machine(Machine::new(16, 4));
    let nearest =
        "const A: sparse[n, n] = grid(4, 4); in x: dense[n]; out y: dense[n]; y[i] min= abs(A[i, j] - x[j]);";
    let cleared =
        "const a: sparse[4000] = { (7): 2 }; in x: dense[4000]; out y: dense[4000]; y[i] = a[i] * x[i];";
    let codes = [
        emit(&format!("type i32; {PRODUCT}"), &COptions::new("f")),
        emit(PRODUCT, &scratchpad),
        emit(nearest, &scratchpad),
        emit(nearest, &options),
        emit(cleared, &options),
        emit(cleared, &options.clone().with_pattern("a")),
        emit(nearest, &options.clone().with_pattern("A")),
    ];
    for toolchain in compilers() {
        for code in &codes {
            let assembly = freestanding(toolchain, code.source(), &[]);
            assert!(
                !["memset", "memcpy", "fabs"].iter().any(|name| assembly.contains(name)),
                "{}",
                code.source()
            );
        }
    }
}

#[test]
fn only_the_headers_in_use_are_included() {
    let headers = |text: &str| {
        let code = emit(text, &COptions::new("exp"));
        Vec::from_iter(code.source().lines().filter_map(|line| line.strip_prefix("#include "))).join(" ")
    };
    assert_eq!(headers("in x: dense[]; out y: dense[]; y = 2 * x;"), "<stddef.h>");
    assert_eq!(headers("in x: dense[]; out y: dense[]; y = sqrt(x);"), "<math.h> <stddef.h>");
    assert_eq!(headers("type i32; in x: dense[]; out y: dense[]; y = abs(x);"), "<stddef.h> <stdint.h>");
    assert_eq!(headers(ALLOCATING), "<stddef.h> <stdint.h> <stdlib.h>");
}

#[test]
fn a_macro_leaves_out_malloc() {
    let code = emit(ALLOCATING, &COptions::new("f").with_target(Target::Generic));
    let allocates = |flags| freestanding(Toolchain::BASELINE, code.source(), flags).contains("malloc");
    assert!(allocates(&[]) && !allocates(&["-DPEBBLEC_NO_MALLOC"]));
    let main = "#define PEBBLEC_NO_MALLOC\n#include \"k.c\"\n#include <stdio.h>\n\
        int main(void) { char work[200]; int32_t x[2] = {1, 1}, y[2]; f_with(work, 1, x, y); printf(\"%d %d\", y[0], y[1]); }";
    assert_eq!(Toolchain::SANITIZED.run(&[("k.c", code.source()), ("main.c", main)], &["main.c"]), "17 37");
}

#[test]
fn vectors_wider_than_the_processor_get_no_warning() {
    let case = Case::new(HELPED, &[("A", &mixed()), ("B", &dense(&[SIDE.into(), 13]))]);
    for target in [Target::Avx2, Target::Avx512] {
        let code = case.program.emit_c(&COptions::new("f").with_target(target).with_shape("rows")).unwrap();
        let mut batch = Batch::default();
        batch.add(&case, &code, "");
        for toolchain in compilers() {
            batch.check_with(toolchain, &["-O2"]);
            toolchain.compile(code.timer(), &["-fsyntax-only"]);
        }
    }
}

#[test]
fn the_names_of_glibc_are_avoided_and_no_others() {
    let renamed = ["random_r", "lgammaf_r", "le32toh", "qecvt"].map(|name| (name, format!("kernel_{name}")));
    let kept = ["getw", "qsort_r", "solve_r"].map(|name| (name, name.to_owned()));
    for (name, expected) in renamed.into_iter().chain(kept) {
        let text =
            "size k = dynamic; in x: dense[k]; temp t: dense[k]; out y: dense[k]; t = exp(x); y = t + t;";
        let code = emit(text, &COptions::new(name).with_target(Target::Generic));
        assert_eq!(code.name(), expected);
        Toolchain::BASELINE.compile(code.source(), &["-fsyntax-only"]);
        Toolchain::BASELINE.compile(code.timer(), &["-fsyntax-only"]);
    }
}

#[test]
fn clang_for_windows_gets_vector_code() {
    if !Toolchain::CLANG_BASELINE.is_installed() {
        return;
    }
    let code = emit(PRODUCT, &COptions::new("f").with_shape("rows"));
    for (unit, register) in [("-mavx512f", "%zmm"), ("-mavx2", "%ymm"), ("-msse2", "addpd")] {
        let flags = ["--target=x86_64-pc-windows-msvc", "-fno-vectorize", "-fno-slp-vectorize", unit];
        assert!(freestanding(Toolchain::CLANG_BASELINE, code.source(), &flags).contains(register), "{unit}");
    }
}

#[test]
fn the_counter_of_openmp_is_signed_and_declared_before_its_loop() {
    let options = COptions::new("f").with_target(Target::Generic).with_threads(true);
    for shape in ["rows", "tiles", "operator"] {
        let code = emit(
            &format!("size k = dynamic; {}", PRODUCT.replace("16", "k")),
            &options.clone().with_shape(shape),
        );
        let lines = Vec::from_iter(code.source().lines().map(str::trim));
        let loops = Vec::from_iter(lines.windows(5).filter(|lines| lines[2].starts_with("#pragma omp")));
        assert!(!loops.is_empty(), "{shape}");
        for lines in loops {
            let counter = lines[0].strip_prefix("ptrdiff_t ").unwrap().trim_end_matches(';');
            assert!(lines[4].starts_with(&format!("for ({counter} = ")), "{lines:?}");
        }
    }
}

#[test]
fn plain_c_has_no_constant_that_msvc_refuses() {
    let odd = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 0.0, -0.0, 2.0];
    let value = |at| odd.get(at as usize).copied().unwrap_or(digit(at));
    let (a, x) = (Tensor::dense(&[12], &Vec::from_iter((0..12).map(value))).unwrap(), dense(&[12]));
    let kernels = [
        ("f64", "y[i] = a[i] * x[i];"),
        ("f32", "y[i] = abs(a[i] - x[i]);"),
        ("f64", "y[i] = 1 / a[i] + x[i];"),
        ("f32", "y[i] = min(1 / (a[i] - 2), x[i]);"),
    ];
    let mut batch = Batch::default();
    for (scalar, statement) in kernels {
        let text = format!("type {scalar}; const a: dense[n]; in x: dense[n]; out y: dense[n]; {statement}");
        let case = Case::new(&text, &[("a", &a), ("x", &x)]);
        for shape in ["rows", "straight"] {
            let options = COptions::new(batch.name()).with_target(Target::Generic).with_shape(shape);
            let code = case.program.emit_c(&options).unwrap();
            let refused = ["NAN", "INFINITY", "/ 0.0", "/ -0.0", "/ (2.0f - 2.0f)"];
            assert!(!refused.iter().any(|text| code.source().contains(text)), "{}", code.source());
            batch.add(&case, &code, "");
        }
    }
    batch.check(&[]);
    if Toolchain::CLANG.is_installed() {
        batch.check_with(Toolchain::CLANG, &["-U__GNUC__", "-U__clang__"]);
    }
}

#[test]
fn plain_c_negates_no_unsigned_value() {
    let code = emit("type i32; in x: dense[]; out y: dense[]; y = max(-x, 1);", &COptions::new("f"));
    assert!(code.source().contains("(0 - array1[0], 1u)"), "{}", code.source());
}

#[cfg(target_arch = "x86_64")]
mod fma {
    use super::*;

    /// A difference beside a sum, which the vectorizer of gcc likes to fuse.
    const ALTERNATING: &str = "const s: dense[2] = [-1, 1]; in a: dense[2]; in b: dense[2]; inout y: dense[2]; \
        y[i] = a[i] * b[i] + s[i] * y[i];";

    fn fuses(assembly: &str) -> bool {
        ["vfmadd", "vfmsub", "vfnm"].iter().any(|start| assembly.contains(start))
    }

    #[test]
    fn the_option_decides_in_strict_and_in_gnu_c() {
        for toolchain in compilers() {
            for (text, standard) in
                [(PRODUCT, "-std=c11"), (PRODUCT, "-std=gnu11"), (ALTERNATING, "-std=gnu11")]
            {
                for fma in [true, false] {
                    let code = emit(text, &COptions::new("f").with_target(Target::Avx2).with_fma(fma));
                    let assembly = toolchain.compile(code.source(), &[standard, "-O2", "-mfma", "-S"]);
                    assert_eq!(fuses(&assembly), fma, "{}", code.source());
                }
            }
        }
    }

    #[test]
    fn a_file_that_includes_the_c_keeps_its_own_setting() {
        let own = "double own(double a, double b, double c) { return a * b + c; }\n";
        for toolchain in compilers() {
            for (fma, flags) in [(true, &["-ffp-contract=off"][..]), (false, &[])] {
                let own_fuses = |before: &str| {
                    let flags = [flags, &["-O2", "-mfma", "-S"]].concat();
                    let assembly = toolchain.compile(&format!("{before}{own}"), &flags);
                    fuses(assembly.split_once("own:").unwrap().1.split_once("ret").unwrap().0)
                };
                let code = emit(ALTERNATING, &COptions::new("f").with_fma(fma));
                assert_eq!(own_fuses(code.source()), own_fuses(""), "fma: {fma}");
            }
        }
    }
}

#[cfg(feature = "cli")]
#[test]
fn the_flag_is_the_option() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("f.peb"), PRODUCT).unwrap();
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_pebblec"));
    let output = command.args(["compile", "f.peb", "--emit", "c", "--no-fma"]).current_dir(&folder).output();
    let source = String::from_utf8(output.unwrap().stdout).unwrap();
    assert_eq!(source, emit(PRODUCT, &COptions::new("f").with_fma(false)).source());
    assert!(source.contains("--style cache --no-fma\n"), "{source}");
}
