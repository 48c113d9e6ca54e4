//! Inferred patterns against the entries that can be nonzero: those that are, when the same statements run on
//! dense tensors with positive values, where nothing is inferred and nothing cancels.

use std::collections::BTreeSet;

use pebblec::{Kernel, Machine, Options, Outputs, Scheduler, Tensor};

use crate::Context;
use crate::model::{Dice, points};
use crate::schedules::elements;

const N: i64 = 6;
const TENSORS: [&str; 4] = ["A", "P", "Q", "R"];
/// T stands for the target, U and V for other matrices, and d for a dense vector.
const STATEMENTS: [&str; 20] = [
    "solve { T[i, j] += U[i, j] + T[i, k] * T[j, k] where k < j, j < i; T[i, i] += T[i, k] * V[k, i] where k < i; }",
    "solve { T[i, j] += T[j, i] * U[i, k] where j > i; T[i, j] += V[i, j] + T[j - 1, i] where j < i; }",
    "T += U;",
    "T[i, j] += select(U[i, j] > 0, V[i, j], 0) + sign(U[j, i]);",
    "T[i, j] += select(U[i, j] <= 0, 0, d[j]) + select(U[j, i] == 0, V[j, i], 1);",
    "solve T[i, j] += select(T[i - 1, j] != 0, U[i, j] + V[j, i], 0);",
    "T += U * V;",
    "T += U' * (V * U);",
    "T[i, j] *= d[i];",
    "T[i, j] min= 2;",
    "T[i, j] max= -1;",
    "T[i, j] = T[i, j] * d[j] + U[j, i];",
    "T[i, j + 1] += U[i, j] * V[i, j];",
    "T[i, j] += U[i, k] * (V[k, j] + U[j, k]) where k != j;",
    "solve T[i, j] += T[i, k] * T[k, j] where k < i, k < j;",
    "solve T[i, j] += U[i, j] + T[i, k] * T[j, k] where k < j, j <= i;",
    "solve T[i, j] += U[i, k] * T[k, j] where k > i;",
    "solve T[i, j] += T[i - 1, j - 2] + T[i - 2, 5 - j] * d[j];",
    "solve T[i, j] += U[0, k] * T[i - k, j] where k > 0;",
    "solve T[i, j] += max(T[i - 1, j], U[i, j]) * T[0, 0] * V[j, k] where i > 0;",
];

type Pattern = BTreeSet<Vec<i64>>;

fn run(layout: &str, roles: &[&str], statements: &str, given: &[Pattern]) -> Outputs {
    let declare = |(role, name)| format!("{role} {name}: {layout}[{N}, {N}];\n");
    let declarations: String = roles.iter().zip(TENSORS).map(declare).collect();
    let mut kernel =
        Kernel::parse("patterns.peb", &format!("in d: dense[{N}] = 0.5;\n{declarations}{statements}"))
            .unwrap();
    for ((name, pattern), _) in TENSORS.iter().zip(given).zip(roles).filter(|(_, role)| **role != "out") {
        let entries = pattern.iter().map(|at| ([at[0] as u32, at[1] as u32], 0.5));
        kernel = kernel.bind(name, Tensor::sparse(&[N as u64; 2], entries).unwrap());
    }
    let options = Options::new(Machine::new(8, 1)).with_scheduler(Scheduler::SourceOrder);
    kernel.check().unwrap().schedule(&options).unwrap().run().unwrap()
}

pub fn check(seed: u64) {
    let mut dice = Dice::new(seed);
    let roles = ["in", "inout", dice.pick(&["inout", "out"]), "out"];
    let mut statements = "Q += A * A;\nR += A * Q;\n".to_owned();
    for _ in 0..dice.pick(&[1, 2, 3, 4]) {
        let target = dice.pick(&TENSORS[1..]);
        let others = Vec::from_iter(TENSORS.into_iter().filter(|&other| other != target));
        let statement = dice.pick(&STATEMENTS).replace('T', target);
        statements += &(statement.replace('U', dice.pick(&others)).replace('V', dice.pick(&others)) + "\n");
    }
    let mut scatter =
        |role| points(&[N, N]).into_iter().filter(|_| role != "out" && dice.chance(11)).collect();
    let mut given: [Pattern; 4] = roles.map(&mut scatter);
    let _context = Context(format!("seed {seed}: {roles:?}\n{statements}{given:?}"));
    let inferred = run("sparse", &roles, &statements, &given);
    loop {
        let outputs = run("dense", &roles, &statements, &given);
        let nonzero = |name| {
            let tensor = outputs.get(name).unwrap();
            let values = elements(&tensor).into_iter().zip(tensor.values::<f64>().unwrap());
            values.filter(|entry| entry.1 != 0.0).map(|entry| entry.0).collect::<Pattern>()
        };
        // The caller gives a value to each entry of an `inout`, also to those that it gained.
        let before = given.clone();
        (1..3)
            .filter(|&number| roles[number] == "inout")
            .for_each(|number| given[number] = nonzero(TENSORS[number]));
        if before == given {
            for name in &TENSORS[1..] {
                assert_eq!(
                    Pattern::from_iter(elements(&inferred.get(name).unwrap())),
                    nonzero(name),
                    "{name}"
                );
            }
            return;
        }
    }
}
