//! What a caller sees of the C: names, the header, the workspace and the text.

use pebblec::{CCode, COptions, Kernel, Target};

use crate::toolchain::Toolchain;

const SMALL: &str = "\
size k = 6;
const A: sparse[3, 3] = { (0, 0): 2, (0, 2): -1, (2, 1): 0.5 };
in    b: dense[3];
in    B: dense[3, k];
out   C: dense[3, k];

C[i, c] = A[i, j] * B[j, c] + b[i] then max(C[i, c], 0);
";

fn emit(text: &str, options: &COptions) -> CCode {
    Kernel::parse("k.peb", text).unwrap().check().unwrap().emit_c(options).unwrap()
}

/// Runs `body` as the `main` of a program that includes the header and links the source.
fn run(code: &CCode, body: &str) -> String {
    let includes = "#define _DEFAULT_SOURCE\n#include <complex.h>\n#include <errno.h>\n#include <stdio.h>\n\
        #include <stdlib.h>\n#include <sys/mman.h>\n#include \"k.h\"\n";
    let main = format!("{includes}int main(void) {{\n{body}\n}}\n");
    let files = [("k.c", code.source()), ("k.h", code.header()), ("main.c", &main)];
    Toolchain::SANITIZED.run(&files, &["main.c", "k.c"])
}

#[test]
fn small_kernels_read_well() {
    let options = COptions::new("layer").with_target(Target::Avx2);
    insta::assert_snapshot!("rows", emit(SMALL, &options.clone().with_shape("rows")).source());
    let code = emit(SMALL, &options.with_shape("operator"));
    insta::assert_snapshot!("operator", code.source());
    insta::assert_snapshot!("header", code.header());
}

#[test]
fn awkward_names_and_comments_stay_harmless() {
    let text = "// */ #error ??/\n// /* \\\nin int: dense[2]; in errno: dense[2]; in I: dense[2]; in NULL: dense[2];\n\
        in work: dense[2]; temp at: dense[2]; temp at_: dense[2]; out free: dense[2];\n\
        at[i] = int[i] * errno[i]; at_[i] = I[i] * NULL[i]; free[i] = at[i] + at_[i] + work[i];";
    let body = "double x[2] = {2, 3}, y[2]; kernel_exp(x, x, x, x, x, y); printf(\"%g %g\", y[0], y[1]);";
    assert_eq!(run(&emit(text, &COptions::new("exp")), body), "10 21");
}

#[test]
fn the_workspace_needs_no_alignment_and_a_width_may_be_zero() {
    let text = "size k = dynamic; const A: dense[2, 2] = [[1, 2], [3, 4]]; in X: dense[2, k]; \
        temp T: dense[2, k]; out Y: dense[2, k]; T = A * X; Y = A * T;";
    let body = "double x[2] = {1, 1}, y[2]; char *work = malloc(f_workspace(1) + 1); \
        f_with(work + 1, 1, x, y); f(0, x, y); \
        printf(\"%g %g\", y[0], y[1]);";
    assert_eq!(run(&emit(text, &COptions::new("f")), body), "17 37");
}

#[test]
fn temps_without_entries_get_pointers_of_their_own() {
    let text = "const a: sparse[2] = {}; temp s: sparse[2]; temp t: sparse[2]; temp u: dense[2]; out y: dense[2]; \
        s = a; t = s; u = t + 1; y = u + u;";
    let body = "double y[2]; f(y); printf(\"%g %g\", y[0], y[1]);";
    assert_eq!(run(&emit(text, &COptions::new("f")), body), "2 2");
}

#[test]
fn offsets_pass_32_bits() {
    let text = "type f32; const A: sparse[2, 1000000000] = { (0, 999999999): 2, (1, 5): 3, (1, 600000000) }; \
        in B: dense[1000000000, 8]; out C: dense[2, 8]; C += A * B;";
    let body = "float c[16], *b = mmap(0, 32000000000, PROT_READ | PROT_WRITE, \
        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0); \
        b[7999999999] = 5; b[4800000000] = 7; f(b, c); printf(\"%g %g\", c[7], c[8]);";
    for shape in ["rows", "slices", "operator"] {
        assert_eq!(run(&emit(text, &COptions::new("f").with_shape(shape)), body), "10 7", "{shape}");
    }
}

#[test]
fn the_header_works_from_cpp() {
    if !Toolchain::CPP.is_installed() {
        return;
    }
    let code = emit("in class: dense[]; out new: dense[]; new = 2 * class;", &COptions::new("twice"));
    let main = "#include <cstdio>\n#include \"k.h\"\nint main() { double x = 4, y; twice(&x, &y); std::printf(\"%g\", y); }";
    let files = [("k.c", code.source()), ("k.h", code.header()), ("main.cpp", main)];
    assert_eq!(Toolchain::CPP.run(&files, &["main.cpp", "-x", "c", "k.c"]), "8");
}

#[test]
fn a_shape_that_fits_nowhere_is_refused() {
    let program = Kernel::parse("k.peb", "in x: dense[]; out y: dense[]; y = x;").unwrap().check().unwrap();
    let error = program.emit_c(&COptions::new("f").with_shape("tiles")).unwrap_err().to_string();
    assert!(error.contains("`tiles` fits no statement") && error.contains("loops"), "{error}");
}
