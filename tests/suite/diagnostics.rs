//! Each kind of faulty kernel, beside its message.

use pebblec::{Kernel, Machine, Options, Tensor};

use crate::support::{SPMV, program};

const DECLARED: &str = "const A: sparse[3, 3] = {(0, 0), (1, 0), (1, 2), (2, 1)};
in x: dense[3]; inout y: dense[3]; temp t: dense[3]; in z: dense[4];
";

fn messages(prefix: &str, kernels: &[&str]) -> String {
    let message = |text: &&str| {
        let scheduled =
            program(&format!("{prefix}{text}")).and_then(|program| program.schedule(&Options::default()));
        scheduled.map(drop).expect_err(text).to_string()
    };
    Vec::from_iter(kernels.iter().map(message)).join("\n\n")
}

#[test]
fn syntax() {
    insta::assert_snapshot!(messages(
        "",
        &[
            "in x: dense[3]\nout y: dense[3];",
            "y[i] += x[i]",
            "cosnt A: sparse[2, 2];",
            "in x: dens[3];",
            "in size: dense[3];",
            "y[i] += x[i] × 2;",
            "const A: sparse[2, 2] = \"a.mtx;",
            "y[i] avg= x[i];",
            "y[i] += (x[i];\ny[i] += * 2;",
        ]
    ));
}

#[test]
fn declarations() {
    insta::assert_snapshot!(messages(
        "",
        &[
            "",
            "type f16;",
            "size n = 2.5; in x: dense[2]; in x: dense[2];",
            "const A: sparse[m, n]; in x: dense[n];",
            "size rows = 2; in x: dense[row];",
            "size n = 2;\nin x: dense[n] = [1, 2, 3];",
            "in x: dense[2, 2] = [[1, 2], [3]];",
            "const A: sparse[2, 2] = {(0, 2)}; const B: sparse[2] = {(0, 1)};",
            "const A: sparse[2, 2] = bandid(1);",
            "type i32; in x: dense[2] = [1, 2.5];",
            "out y: dense[2] = [1, 2]; out z: dense[2] masked;",
            "size k = dynamic; in x: dense[k]; out s: dense[];\ns = x[i];",
        ]
    ));
}

#[test]
fn statements() {
    insta::assert_snapshot!(messages(
        DECLARED,
        &[
            "y[i] += a[i, j] * x[j];\nx[i] += y[i];",
            "y[i] += A[i] * x[i];",
            "y[i] += A[i, j] * z[j];",
            "y += A * z;",
            "y += x * x;",
            "y[3] += x[0];",
            "y[i] += x[i * i];",
            "y[i] += x[i + k];",
            "y[i] += i * x[i];",
            "y[i] += sqr(x[i]);",
            "y[i] &= x[i];",
            "y[i] = max(A[i, j] * x[j], 0);",
            "y[i] = x[i] / z[j];",
            "y[i] = y[i] * z[j];",
            "y[i] += A[i, j] * y[j];",
            "y[i] += A[i, j] then y[i] * x[j];",
            "y[i] += x[j] + z[k] where j < k;",
            "y[i] += t[i];",
        ]
    ));
}

#[test]
fn calls_and_comparisons() {
    insta::assert_snapshot!(messages(
        DECLARED,
        &[
            "y = relu(A, x);",
            "y[i] = x[i] then sgn(y[i]);",
            "y = A(i, j);",
            "y = x > 0;",
            "y[i] = (x[i] == 0) * 2;",
            "y = max(x < 0, 1);",
            "y = selct(x < 0, 1, 2);",
            "y = select(0 < x < 1, 1, 2);",
            "y = select(x, 1, 2);",
            "y = select(x < 0, 1);",
            "y[i] = select(A[i, j] * x[j] > 0, 1, 0);",
            "y[i] = select(x[i] > 0, 1 / A[i, i], 0);",
            "y[i] = x[j] where i < j < 2;",
        ]
    ));
}

#[test]
fn faults_that_depend_on_the_pattern() {
    insta::assert_snapshot!(messages(
        DECLARED,
        &[
            "solve y[i] -= A[i, j] * y[j];",
            "solve y[i] -= A[i, j] * y[j] where j != i;",
            "y[i] += x[i] then y[i] / A[i, i];",
            "y[i + j] += x[i] * z[j] then y[i + j] * x[i];",
        ]
    ));
}

#[test]
fn inputs_and_machines() {
    let kernel = || Kernel::parse("kernel.peb", &format!("size depth = 1;\n{SPMV}")).unwrap();
    let vector = Tensor::dense(&[2], &[1.0, 2.0]).unwrap();
    let without_values = program("in x: dense[2]; out y: dense[2]; y = x;").unwrap();
    let errors = [
        kernel().bind("a", vector.clone()).define("dept", 2).check().map(drop),
        kernel().bind("x", vector).check().map(drop),
        kernel().check().unwrap().schedule(&Options::new(Machine::new(7, 4))).map(drop),
        without_values.schedule(&Options::default()).unwrap().run().map(drop),
    ];
    insta::assert_snapshot!(errors.map(|result| result.unwrap_err().to_string()).join("\n\n"));
}

#[test]
fn until() {
    insta::assert_snapshot!(messages(
        DECLARED,
        &[
            "y += x; until y' * y > 1;",
            "repeat 2 { solve { y[i] += x[i]; until y' * y > 1; } }",
            "proc step(inout v: dense[3]) { v[i] += 1; until v' * v > 1; } repeat 2 { step(y); }",
            "repeat 2 { y += x; until y > 1; }",
            "repeat 2 { y += x; until y' * y; }",
            "repeat 2 { y += x; until w > 1; }",
            "repeat 2 { y += x; until y[0] > 1 && y[1] > 1; }",
        ],
    ));
}
