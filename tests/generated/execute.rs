//! Executes a JSON schedule by `docs/formats.md` alone, in `f64`. A transfer happens as late as its tag allows.

use std::collections::BTreeMap;

use pebblec::Schedule;
use serde_json::Value;

use crate::model::{COMPARISONS, Kernel, compares, points};
use crate::text;

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn whole(value: &Value) -> i64 {
    value.as_i64().unwrap_or_else(|| panic!("{value} is no whole number"))
}

fn wholes(value: &Value) -> Vec<i64> {
    list(value).iter().map(whole).collect()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| value.as_str().unwrap().parse().unwrap())
}

fn dot(a: &[i64], b: &[i64]) -> i64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The address of each element of a block, and its place on the other side.
fn pairs(block: &Value) -> Vec<[usize; 2]> {
    let (loops, starts) =
        (list(&block["loops"]), [&block["address"], block.get("source").unwrap_or(&block["offset"])]);
    let counts = Vec::from_iter(loops.iter().map(|own| whole(&own["count"])).chain([whole(&block["words"])]));
    let strides =
        [0, 1].map(|side| Vec::from_iter(loops.iter().map(|own| whole(&own["strides"][side])).chain([1])));
    points(&counts)
        .iter()
        .map(|at| [0, 1].map(|side| (whole(starts[side]) + dot(at, &strides[side])) as usize))
        .collect()
}

fn blocks(step: &Value) -> &[Value] {
    step.get("blocks").map_or(std::slice::from_ref(step), list)
}

fn holds(conditions: &Value, at: &[i64]) -> bool {
    list(conditions).iter().all(|own| match dot(&wholes(&own["factors"]), at) + whole(&own["constant"]) {
        value if own["is"] == ">=0" => value >= 0,
        value => value != 0,
    })
}

fn binary(op: &str, a: f64, b: f64) -> f64 {
    match op {
        "+" => a + b,
        "-" => a - b,
        "*" => a * b,
        "/" => a / b,
        "min" => a.min(b),
        "max" => a.max(b),
        "pow" => a.powf(b),
        _ => panic!("{op}"),
    }
}

/// `None` is an absent operand.
fn evaluate(formula: &Value, operands: &[Option<f64>]) -> Option<f64> {
    let [op, arguments @ ..] = list(formula) else {
        return formula
            .as_u64()
            .map_or_else(|| Some(number(&formula["value"])), |operand| operands[operand as usize]);
    };
    let (op, values) =
        (op.as_str().unwrap(), Vec::from_iter(arguments.iter().map(|own| evaluate(own, operands))));
    let first = values[0].unwrap_or(0.0);
    Some(match op {
        "*" => values[0]? * values[1]?,
        "/" => values[0]? / values[1].unwrap_or(0.0),
        "neg" => -values[0]?,
        "select" => values[if first == 1.0 { 1 } else { 2 }]?,
        _ if COMPARISONS.contains(&op) => compares(first, op, values[1].unwrap_or(0.0)).into(),
        "abs" => first.abs(),
        "sign" if first == 0.0 => first,
        "sign" => first.signum(),
        "floor" => first.floor(),
        "sin" => first.sin(),
        "cos" => first.cos(),
        "sqrt" => first.sqrt(),
        "exp" => first.exp(),
        "log" => first.ln(),
        "tanh" => first.tanh(),
        "erf" => libm::erf(first),
        _ => values[1..].iter().fold(first, |so_far, next| binary(op, so_far, next.unwrap_or(0.0))),
    })
}

struct Machine<'a> {
    document: &'a Value,
    fast: Vec<f64>,
    slow: BTreeMap<&'a str, Vec<f64>>,
    under_way: Vec<&'a Value>,
    /// The segments below this are skipped.
    resumes: i64,
}

impl<'a> Machine<'a> {
    fn transfer(&mut self, is_load: bool, step: &'a Value) {
        let slow = self.slow.get_mut(step["tensor"].as_str().unwrap()).unwrap();
        for [address, offset] in blocks(step).iter().flat_map(pairs) {
            if is_load { self.fast[address] = slow[offset] } else { slow[offset] = self.fast[address] }
        }
    }

    fn fill(&mut self, step: &Value, value: f64) {
        blocks(step).iter().flat_map(pairs).for_each(|[address, _]| self.fast[address] = value);
    }

    fn compute(&mut self, step: &Value) {
        let (places, ranges) = (list(&step["places"]), list(&step["ranges"]));
        let table = step.get("points").map(|number| &self.document["points"][whole(number) as usize]);
        let lengths =
            Vec::from_iter(ranges.iter().map(|range| whole(&range["end"]) - whole(&range["start"])));
        for point in 0..table.map_or(1, |table| list(&table[0]).len()) {
            for within in points(&lengths) {
                let at = Vec::from_iter(
                    ranges.iter().zip(&within).map(|(range, within)| whole(&range["start"]) + within),
                );
                let position = |access: usize| {
                    let place = Some(&places[access])
                        .filter(|place| !place.is_null() && holds(&place["where"], &at))?;
                    let start = place.get("address").or(place.get("offset")).map_or(0, whole);
                    let listed = table.map_or(Some(0), |table| table[access][point].as_i64())?;
                    Some((start + listed + dot(&wholes(&place["steps"]), &within)) as usize)
                };
                let read = |access: usize| match (&places[access], position(access)?) {
                    (place, _) if place.get("value").is_some() => Some(number(&place["value"])),
                    (place, at) if place.get("offset").is_some() => {
                        Some(self.slow[place["tensor"].as_str().unwrap()][at])
                    }
                    (_, at) => Some(self.fast[at]),
                };
                if holds(&step["where"], &at) {
                    let value = evaluate(&step["formula"], &Vec::from_iter((1..places.len()).map(read)))
                        .unwrap_or(0.0);
                    let (op, target) = (
                        step["operator"].as_str().unwrap().trim_end_matches('='),
                        &mut self.fast[position(0).unwrap()],
                    );
                    *target = if op.is_empty() { value } else { binary(op, *target, value) };
                    self.resumes = step.get("exit").filter(|_| value != 0.0).map_or(self.resumes, whole);
                }
            }
        }
    }

    fn play(&mut self, step: &'a Value) {
        match step["move"].as_str().unwrap() {
            kind @ ("LOAD" | "STORE") if step.get("tag").is_some() => {
                self.under_way.push(step);
                if kind == "LOAD" {
                    self.fill(step, f64::NAN);
                }
            }
            kind @ ("LOAD" | "STORE") => self.transfer(kind == "LOAD", step),
            "WAIT" => {
                let done = Vec::from_iter(self.under_way.extract_if(.., |other| other["tag"] == step["tag"]));
                done.into_iter().rev().for_each(|other| self.transfer(other["move"] == "LOAD", other));
            }
            "INIT" => {
                let tensor =
                    list(&self.document["tensors"]).iter().find(|tensor| tensor["name"] == step["tensor"]);
                self.fill(step, number(&tensor.unwrap()["initial"]));
            }
            "EXCHANGE" => [(false, "stored"), (true, "loaded")]
                .into_iter()
                .for_each(|(is_load, key)| self.transfer(is_load, &step[key])),
            "COPY" => {
                for block in blocks(step) {
                    for run in pairs(block).chunks(whole(&block["words"]).max(1) as usize) {
                        self.fast.copy_within(run[0][1]..run[0][1] + run.len(), run[0][0]);
                    }
                }
            }
            "COMPUTE" if step.get("segment").map_or(0, whole) < self.resumes => {}
            "COMPUTE" => self.compute(step),
            kind => assert_eq!(kind, "REMOVE"),
        }
    }
}

/// The coordinates of each element of an argument, and its offset.
fn elements(tensor: &Value) -> Vec<(Vec<i64>, usize)> {
    let shape = wholes(&tensor["shape"]);
    let entries =
        tensor.get("entries").map_or(vec![Vec::new()], |entries| list(entries).iter().map(wholes).collect());
    let all = entries.iter().flat_map(|entry| {
        points(&shape[entry.len()..]).into_iter().map(|rest| [entry.clone(), rest].concat())
    });
    all.zip(0..)
        .map(|(at, plain)| (at, tensor.get("positions").map_or(plain, |own| whole(&own[plain]) as usize)))
        .collect()
}

/// Holds what the JSON of a kernel of floats computes against `run`.
pub fn check(kernel: &Kernel, schedule: &Schedule) {
    let mut bytes = Vec::new();
    schedule.write_json(&mut bytes).unwrap();
    let document: &Value = &serde_json::from_slice(&bytes).unwrap();
    let (fast, tensors) =
        (vec![f64::NAN; whole(&document["machine"]["memory"]) as usize], list(&document["tensors"]));
    let mut machine = Machine { document, fast, slow: BTreeMap::new(), under_way: Vec::new(), resumes: 0 };
    for tensor in tensors {
        let mut values = Vec::from_iter(list(&tensor["values"]).iter().map(number));
        values.resize(whole(&tensor["length"]) as usize, f64::NAN);
        let given = (0..kernel.tensors.len())
            .find(|&number| tensor["name"] == text::name(number))
            .map(|number| &kernel.tensors[number]);
        for given in given.into_iter().filter(|given| given.role.starts_with("in")) {
            elements(tensor)
                .into_iter()
                .for_each(|(at, offset)| values[offset] = given.values.get(&at).copied().unwrap_or(0) as f64);
        }
        machine.slow.insert(tensor["name"].as_str().unwrap(), values);
    }
    list(&document["moves"]).iter().for_each(|step| machine.play(step));
    assert!(machine.under_way.is_empty());
    let outputs = schedule.run().unwrap();
    for name in outputs.names() {
        let (tensor, right) =
            (tensors.iter().find(|tensor| tensor["name"] == name).unwrap(), outputs.get(name).unwrap());
        let (found, right) = (elements(tensor), right.values::<f64>().unwrap());
        let largest =
            right.iter().filter(|value| value.is_finite()).fold(1.0, |most, value| value.abs().max(most));
        assert_eq!(found.len(), right.len());
        for ((at, offset), right) in found.into_iter().zip(right).filter(|pair| pair.1.is_finite()) {
            let found = machine.slow[name][offset];
            assert!((found - right).abs() <= 1e-3 * largest, "{name}{at:?} is {found}, and not {right}");
        }
    }
}
