//! The interpreter. It executes a trace on a slow and a fast memory, so a value that a schedule failed to load or
//! to store would show in the result.

pub(crate) mod tiles;

use std::sync::Arc;

use index_vec::IndexVec;

use crate::dag::{Dag, LineId, NodeId, TensorNodes, Update};
use crate::error::{Diagnostic, Error, Result};
use crate::game::{Move, Trace};
use crate::limits;
use crate::syntax::Role;
use crate::tensor::{Pattern, Tensor, Value};

/// The `out` and `inout` tensors after a run.
#[derive(Clone, Debug)]
pub struct Outputs(Results);

#[derive(Clone, Debug)]
enum Results {
    /// Slow memory: for each node, the value of each of its lanes.
    Nodes(Arc<Dag>, Vec<Value>),
    Whole(Vec<(String, Tensor)>),
}

/// Refuses the inputs that are `lacking` their values.
fn require_values<'a>(lacking: impl Iterator<Item = &'a str>) -> Result<()> {
    let fault = |name| {
        Diagnostic::new(format!("the input `{name}` has no values")).with_note(format!(
            "pass --bind {name}=FILE, or in a kernel give them after `=` in its declaration"
        ))
    };
    Error::unless_empty(lacking.map(fault).collect())
}

pub(crate) fn run(trace: &Trace) -> Result<Outputs> {
    let dag = &trace.dag;
    let mut is_read = vec![false; dag.tensors.len()];
    dag.forms.iter().flat_map(|form| &form.operands).for_each(|&tensor| is_read[tensor] = true);
    let lacking = dag
        .tensors
        .iter()
        .zip(is_read)
        .filter(|(tensor, is_read)| *is_read && tensor.role == Role::In && tensor.data.is_none());
    require_values(lacking.map(|(tensor, _)| tensor.name.as_str()))?;
    limits::ENTRIES.check(dag.variables as u64 * dag.width(), "the memory of this run")?;
    let width = dag.width() as usize;
    let mut values = vec![Value::ZERO; dag.variables * width];
    for lane in 0..width {
        for (node, value) in run_lane(trace, lane as u64).into_iter().enumerate() {
            values[node * width + lane] = value;
        }
    }
    Ok(Outputs(Results::Nodes(Arc::clone(dag), values)))
}

fn run_lane(trace: &Trace, lane: u64) -> IndexVec<NodeId, Value> {
    let Trace { dag, placement, .. } = trace;
    let tensor = |line: LineId| &dag.tensors[placement.tensor_of[line] as usize];
    let initial = |(node, &line): (NodeId, &LineId)| tensor(line).initial(node, lane);
    let mut slow: IndexVec<NodeId, Value> = placement.line_of.iter_enumerated().map(initial).collect();
    let mut fast: IndexVec<NodeId, Value> = vec![Value::ZERO; dag.variables].into();
    let members = |line: LineId| placement.members[line.index()].iter().copied();
    let mut resumes = 0;
    for step in trace.moves.iter() {
        if let Move::Store(line) | Move::Exchange(line, _) = step {
            members(line).for_each(|node| slow[node] = fast[node]);
        }
        match step {
            Move::Load(line) | Move::Exchange(_, line) => {
                members(line).for_each(|node| fast[node] = slow[node])
            }
            Move::Init(line) => members(line).for_each(|node| fast[node] = tensor(line).identity),
            Move::Store(_) | Move::Remove(_) => {}
            Move::Compute(term) if dag.form(term).section.segment < resumes => {}
            Move::Compute(term) => {
                let (form, operands, target) = (dag.form(term), dag.operands(term), dag.target(term));
                let operand = |number: usize| {
                    fast.get(operands[number]).copied().unwrap_or_else(|| dag.constant(term, number))
                };
                let value = form.formula.evaluate(dag.scalar, &operand);
                fast[target] = match form.update {
                    Update::Assign => value,
                    Update::Reduce(op) => dag.scalar.binary(op, fast[target], value),
                };
                resumes = form.section.exit.filter(|_| value != Value::ZERO).unwrap_or(resumes);
            }
        }
    }
    slow
}

impl Outputs {
    /// The names of the outputs, in declaration order.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let names: Vec<&str> = match &self.0 {
            Results::Nodes(dag, _) => dag
                .tensors
                .iter()
                .filter(|tensor| tensor.role.is_output())
                .map(|tensor| tensor.name.as_str())
                .collect(),
            Results::Whole(tensors) => tensors.iter().map(|tensor| tensor.0.as_str()).collect(),
        };
        names.into_iter()
    }

    /// An output, in the plain layout.
    ///
    /// # Errors
    ///
    /// If no output has this name, or it is too large to hold.
    pub fn get(&self, name: &str) -> Result<Tensor> {
        let found = match &self.0 {
            Results::Nodes(dag, values) => {
                let tensor = dag.tensors.iter().find(|tensor| tensor.role.is_output() && tensor.name == name);
                tensor.map(|tensor| gathered(dag, values, tensor)).transpose()?
            }
            Results::Whole(tensors) => {
                tensors.iter().find(|tensor| tensor.0 == name).map(|tensor| tensor.1.clone())
            }
        };
        let unknown = || {
            Diagnostic::new(format!("no `out` or `inout` tensor is named `{name}`"))
                .suggesting(name, self.names())
        };
        Ok(found.ok_or_else(unknown)?)
    }
}

/// A tensor, from the values of `all` nodes.
fn gathered(dag: &Dag, all: &[Value], tensor: &TensorNodes) -> Result<Tensor> {
    let (stride, width) = (dag.width() as usize, if tensor.wide { dag.width() } else { 1 });
    limits::ENTRIES.check(tensor.length() * width, format_args!("`{}`", tensor.name))?;
    let given = tensor.data.as_ref().filter(|_| tensor.listed.is_some());
    let untouched = |offset| given.map_or(Value::ZERO, |data| data.value_at(offset));
    let mut values: Vec<Value> = (0..tensor.length() * width).map(untouched).collect();
    for node in tensor.nodes() {
        let row = &all[node.index() * stride..][..width as usize];
        values[(tensor.offset(node) * width) as usize..][..row.len()].copy_from_slice(row);
    }
    let shape = tensor.shape.iter().copied().chain(tensor.wide.then_some(width)).collect();
    let whole = |rows: Arc<Pattern>| if tensor.wide { rows.with_blocks(&[width]).into() } else { rows };
    Ok(Tensor {
        pattern: tensor.pattern.clone().map(whole),
        ..Tensor::from_elements(dag.scalar, shape, values)
    })
}
