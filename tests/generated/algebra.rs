//! Random shorthand against plain matrix algebra, which knows no indices, terms or absent entries.

use pebblec::{Effort, Kernel, Machine, Options, Schedule, Tensor};

use crate::Context;
use crate::model::{Dice, points};
use crate::schedules::{elements, read_back};

/// Rows and columns. `None` is an axis that the value lacks, so a column is `[Some(n), None]`.
type Shape = [Option<usize>; 2];
const SCALAR: Shape = [None, None];

type Matrix = Vec<Vec<i64>>;

fn matrix(shape: Shape, mut at: impl FnMut(usize, usize) -> i64) -> Matrix {
    (0..shape[0].unwrap_or(1)).map(|i| (0..shape[1].unwrap_or(1)).map(|j| at(i, j)).collect()).collect()
}

/// A single number stands for every element.
fn each(shape: Shape, [a, b]: [&Matrix; 2], op: &str) -> Matrix {
    let at = |m: &Matrix, i: usize, j: usize| m[i % m.len()][j % m[0].len()];
    matrix(shape, |i, j| match (op, at(a, i, j), at(b, i, j)) {
        ("+", a, b) => a.wrapping_add(b),
        ("-", a, b) => a.wrapping_sub(b),
        ("*", a, b) => a.wrapping_mul(b),
        ("min", a, b) => a.min(b),
        ("max", a, b) => a.max(b),
        (_, _, b) => b,
    })
}

struct Writer {
    dice: Dice,
    declarations: String,
    bound: Vec<(String, Tensor)>,
}

impl Writer {
    fn declare(&mut self, role: &str, shape: Shape) -> (String, Matrix) {
        let (name, is_sparse) = (format!("t{}", self.bound.len()), self.dice.chance(50));
        let values = matrix(shape, |_, _| self.dice.pick(&[0, 0, 0, 1, 2, -1, -3, 5]));
        let extents: Vec<u64> = shape.iter().flatten().map(|&length| length as u64).collect();
        let places = points(&Vec::from_iter(extents.iter().map(|&length| length as i64)));
        let entries =
            places.iter().map(|at| Vec::from_iter(at.iter().map(|&at| at as u32))).zip(values.concat());
        let tensor = match is_sparse {
            true => Tensor::sparse(&extents, entries.filter(|entry| entry.1 != 0)),
            false => Tensor::dense(&extents, &values.concat()),
        };
        self.declarations +=
            &format!("{role} {name}: {}{extents:?};\n", if is_sparse { "sparse" } else { "dense" });
        self.bound.push((name.clone(), tensor.unwrap()));
        (name, values)
    }

    fn operand(&mut self, shape: Shape) -> (String, Matrix) {
        let role = self.dice.pick(&["const", "in"]);
        if shape[1].is_none() || shape[0].is_some() && self.dice.chance(70) {
            return self.declare(role, shape);
        }
        let (name, values) = self.declare(role, [shape[1], shape[0]]);
        (name + "'", matrix(shape, |i, j| values[j][i]))
    }

    fn product(&mut self, shape: Shape, depth: usize, inner: Option<usize>) -> (String, Matrix) {
        let [(left, a), (right, b)] =
            [[shape[0], inner], [inner, shape[1]]].map(|side| self.value(side, depth));
        let dot = |i: usize, j: usize| {
            (0..b.len()).fold(0i64, |sum, k| sum.wrapping_add(a[i][k].wrapping_mul(b[k][j])))
        };
        (format!("({left} * {right})"), matrix(shape, dot))
    }

    fn value(&mut self, shape: Shape, depth: usize) -> (String, Matrix) {
        let op = match self.dice.below(10) {
            _ if depth == 0 => return self.operand(shape),
            0 => return self.operand(shape),
            1 => return self.product(shape, depth - 1, None),
            2..=5 => {
                let inner = self.dice.pick(&[2, 3, 4]);
                return self.product(shape, depth - 1, Some(inner));
            }
            _ => self.dice.pick(&["+", "+", "-", "*", "min", "max"]),
        };
        let other = if op == "*" || self.dice.chance(15) { SCALAR } else { shape };
        let [(left, a), (right, b)] = [shape, other].map(|side| self.value(side, depth - 1));
        let text =
            if op.len() == 1 { format!("({left} {op} {right})") } else { format!("{op}({left}, {right})") };
        (text, each(shape, [&a, &b], op))
    }
}

fn assert_gives(schedule: &Schedule, name: &str, want: &Matrix) {
    let tensor = schedule.run().unwrap().get(name).unwrap();
    let mut got = vec![vec![0; want[0].len()]; want.len()];
    for (at, value) in elements(&tensor).iter().zip(tensor.values::<i64>().unwrap()) {
        let [i, j] = [0, 1].map(|axis| at.get(axis).map_or(0, |&at| at as usize));
        got[i][j] = value;
    }
    assert_eq!(&got, want);
}

/// Checks one statement, and tells whether it computed a bracket as written.
pub fn check(seed: u64) -> bool {
    let mut writer =
        Writer { dice: Dice::new(seed), declarations: "type i64;\n".to_owned(), bound: Vec::new() };
    let shape =
        writer.dice.pick(&[SCALAR, [Some(3), None], [Some(4), None], [Some(3), Some(4)], [Some(2), Some(2)]]);
    let op = writer.dice.pick(&["", "", "+", "-", "*", "min", "max"]);
    let (target, before) = writer.declare("inout", shape);
    // Without a product, a reduction that is no sum passes over absent entries, which algebra does not have.
    let (value, result) =
        if matches!(op, "" | "+" | "-") { writer.value(shape, 3) } else { writer.product(shape, 2, Some(3)) };
    let text = format!("{}{target} {op}= {value};", writer.declarations);
    let _context = Context(format!("seed {seed}:\n{text}\n{:?}", writer.bound));
    let kernel = Kernel::parse("algebra.peb", &text).unwrap();
    let program = writer
        .bound
        .into_iter()
        .fold(kernel, |kernel, (name, data)| kernel.bind(&name, data))
        .check()
        .unwrap();
    let (want, machine) = (each(shape, [&before, &result], op), Machine::new(40, 2));
    let schedule = program.schedule(&Options::new(machine).with_effort(Effort::Fast)).unwrap();
    assert_gives(&schedule, &target, &want);
    assert_gives(&read_back(&program, &schedule, seed.is_multiple_of(2)), &target, &want);
    let all = program.term_count().unwrap();
    assert_gives(
        &program.schedule_in_order(machine, &Vec::from_iter(0..all as usize)).unwrap(),
        &target,
        &want,
    );
    assert!(schedule.stats().terms <= all);
    schedule.stats().terms < all
}
