//! The whole programs among the examples do what they say, in the interpreter and as C.

use std::fmt::Write;

use pebblec::{COptions, Kernel, Machine, Options, Scheduler, Tensor};

use crate::harness::digit;
use crate::toolchain::Toolchain;

fn open(name: &str) -> Kernel {
    Kernel::open(format!("{}/examples/{name}.peb", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// Quarters from -0.5 to 0.5.
fn numbers(count: usize, seed: u32) -> Vec<f64> {
    (0..count as u32).map(|at| (digit(seed * 1000 + at * at) - 3.0) / 4.0).collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// An argument of a kernel, with its shape and values.
type Input<'a> = (&'a str, &'a [u64], &'a [f64]);

/// The outputs end to end, from the interpreter and from the C. The C gets `sizes` at run time.
fn results(kernel: impl Fn() -> Kernel, sizes: &[(&str, u64)], inputs: &[Input]) -> [Vec<f64>; 2] {
    let fixed = sizes.iter().fold(kernel(), |kernel, (name, size)| kernel.define(name, *size));
    let bind = |kernel: Kernel, &(name, shape, values): &Input| {
        kernel.bind(name, Tensor::dense(shape, values).unwrap())
    };
    let program = inputs.iter().fold(fixed, bind).check().unwrap();
    let options = Options::new(Machine::default()).with_scheduler(Scheduler::SourceOrder);
    let outputs = program.schedule(&options).unwrap().run().unwrap();

    let element = if program.scalar().name() == "f32" { "float" } else { "double" };
    let (mut arrays, mut prints, mut interpreted) = (String::new(), String::new(), Vec::new());
    let mut list = Vec::from_iter(sizes.iter().map(|size| size.1.to_string()));
    for &(name, _, values) in inputs {
        let values = Vec::from_iter(values.iter().map(f64::to_string)).join(", ");
        writeln!(arrays, "static {element} {name}[] = {{{values}}};").unwrap();
        list.push(name.to_owned());
    }
    for name in outputs.names() {
        let values = outputs.get(name).unwrap().values::<f64>().unwrap();
        let length = values.len();
        writeln!(arrays, "static {element} {name}[{length}];").unwrap();
        writeln!(prints, "for (int at = 0; at < {length}; at++) printf(\"%.17g \", {name}[at]);").unwrap();
        list.push(name.to_owned());
        interpreted.extend(values);
    }
    let code = kernel().check().unwrap().emit_c(&COptions::new("f")).unwrap();
    let list = list.join(", ");
    let main =
        format!("#include <stdio.h>\n#include \"k.c\"\nint main(void) {{\n{arrays}f({list});\n{prints}}}\n");
    let printed = Toolchain::NATIVE.run(&[("k.c", code.source()), ("main.c", &main)], &["main.c"]);
    [interpreted, printed.split_whitespace().map(|word| word.parse().unwrap()).collect()]
}

fn assert_near(results: [Vec<f64>; 2], expected: &[f64], tolerance: f64) {
    for got in results {
        assert_eq!(got.len(), expected.len());
        for (got, expected) in got.iter().zip(expected) {
            assert!((got - expected).abs() < tolerance, "{got} for {expected}");
        }
    }
}

/// Checks that a solver of Poisson's equation on a square cuts the residual by `factor`, and reports it truly.
fn assert_solves(name: &str, side: usize, factor: f64) {
    let b = numbers(side * side, 1);
    for outputs in results(|| open(name), &[], &[("b", &[b.len() as u64], &b)]) {
        let (x, reported) = outputs.split_at(b.len());
        let residual = Vec::from_iter((0..b.len()).map(|i| {
            let near =
                (0..b.len()).filter(|j| (i / side).abs_diff(j / side) + (i % side).abs_diff(j % side) == 1);
            b[i] - 4.0 * x[i] + near.map(|j| x[j]).sum::<f64>()
        }));
        let (before, after) = (dot(&b, &b).sqrt(), dot(&residual, &residual).sqrt());
        assert!(after * factor < before, "from {before} to {after}");
        assert!((reported[reported.len() - 1] / after - 1.0).abs() < 1e-6, "{reported:?} for {after}");
    }
}

#[test]
fn conjugate_gradients_gain_four_digits() {
    assert_solves("conjugate_gradients", 10, 1e4);
}

#[test]
fn four_cycles_of_multigrid_gain_four_digits() {
    assert_solves("multigrid", 11, 1e4);
}

#[test]
fn the_feed_forward_block_agrees_with_plain_loops() {
    let (batch, model, hidden) = (11, 16, 64);
    let (w1, w2) = (numbers(hidden * model, 1), numbers(model * hidden, 2));
    let (b1, b2, x) = (numbers(hidden, 3), numbers(model, 4), numbers(batch * model, 5));
    let layer = |weights: &[f64], bias: &[f64], input: &[f64]| {
        Vec::from_iter(weights.chunks(input.len()).zip(bias).map(|(row, bias)| dot(row, input) + bias))
    };
    let gelu = |h: f64| 0.5 * h * (1.0 + libm::erf(h / 2f64.sqrt()));
    let expected = Vec::from_iter(x.chunks(model).flat_map(|token| {
        let h = Vec::from_iter(layer(&w1, &b1, token).into_iter().map(gelu));
        layer(&w2, &b2, &h).into_iter().zip(token).map(|(y, x)| y + x)
    }));
    let [batch, model, hidden] = [batch, model, hidden].map(|size| size as u64);
    let kernel = || {
        open("feed_forward")
            .bind("W1", Tensor::dense(&[hidden, model], &w1).unwrap())
            .bind("b1", Tensor::dense(&[hidden], &b1).unwrap())
            .bind("W2", Tensor::dense(&[model, hidden], &w2).unwrap())
            .bind("b2", Tensor::dense(&[model], &b2).unwrap())
    };
    assert_near(results(kernel, &[("batch", batch)], &[("X", &[batch, model], &x)]), &expected, 1e-5);
}

#[test]
fn attention_agrees_with_plain_loops_where_a_plain_softmax_overflows() {
    let (across, n, d) = (6, 30, 8);
    let [mut q, mut k, v] = [1, 2, 3].map(|seed| numbers(n * d, seed));
    let row = |i: usize| i * d..(i + 1) * d;
    (0..n).for_each(|i| k[i * d] = 1.0);
    let expected = Vec::from_iter((0..n).flat_map(|i| {
        let near =
            (0..n).filter(|j| (i / across).abs_diff(j / across) < 2 && (i % across).abs_diff(j % across) < 2);
        let weights = Vec::from_iter(near.map(|j| (j, (dot(&q[row(i)], &k[row(j)]) / 8f64.sqrt()).exp())));
        let total: f64 = weights.iter().map(|weight| weight.1).sum();
        Vec::from_iter(
            (0..d).map(|c| weights.iter().map(|(j, weight)| weight * v[j * d + c] / total).sum::<f64>()),
        )
    }));
    // This moves all scores of a row alike, far up or far down, which leaves their softmax as it is.
    (0..n).for_each(|i| q[i * d] += if i % 2 == 0 { 5000.0 } else { -5000.0 });
    let shape = [n as u64, d as u64];
    let inputs: [Input; 3] = [("Q", &shape, &q), ("K", &shape, &k), ("V", &shape, &v)];
    assert_near(results(|| open("attention"), &[], &inputs), &expected, 1e-10);
}
