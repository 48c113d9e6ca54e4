//! Recovers the iteration space of tasks from the subscripts of the elements that they access.

use rustc_hash::FxHashSet;

use super::instance::Workload;
use crate::dag::{Dag, TermId};

/// Tiles of more indices than this are too small to matter.
const MOST_INDICES: usize = 5;
/// The number of terms of each form from which its loop indices are inferred.
const SAMPLE: usize = 2_000;

/// One subscript of a form.
#[derive(Clone, Copy)]
struct FormSubscript {
    /// `None` for the target.
    operand: Option<usize>,
    tensor: usize,
    position: usize,
}

impl FormSubscript {
    fn value(self, dag: &Dag, term: TermId) -> u32 {
        let node = self.operand.map_or(dag.target(term), |operand| dag.operands(term)[operand]);
        let tensor = &dag.tensors[self.tensor];
        tensor.subscripts(tensor.offset(node)).nth(self.position).unwrap_or(0) as u32
    }
}

/// Tasks as points. The coordinates are the target's subscripts, and then the reduction indices.
pub(super) struct IterationSpace {
    pub tasks: Vec<u32>,
    /// For each index, its value in each task.
    pub values: Vec<Vec<u32>>,
    /// For each index, the line size if it is the stride-1 index of some dense tensor, or else 1.
    pub grains: Vec<u32>,
}

impl IterationSpace {
    pub fn new(work: &Workload, tasks: Vec<u32>) -> Self {
        let dag = work.dag;
        let form_of = |task: u32| dag.terms.forms[work.leaders[task as usize].index()] as usize;
        let mut samples = vec![Vec::new(); dag.forms.len()];
        for &task in &tasks {
            if samples[form_of(task)].len() < SAMPLE {
                samples[form_of(task)].push(work.leaders[task as usize]);
            }
        }
        let indices: Vec<Vec<FormSubscript>> =
            samples.iter().map(|sample| independent_subscripts(dag, sample)).collect();
        let mut grains = vec![1; indices.iter().map(Vec::len).max().unwrap_or(0)];
        for (subscripts, sample) in indices.iter().zip(&samples) {
            for (grain, _) in grains
                .iter_mut()
                .zip(subscripts)
                .filter(|(_, subscript)| runs_along_lines(dag, **subscript, sample))
            {
                *grain = work.line_size as u32;
            }
        }
        let value = |task: u32, index: usize| {
            indices[form_of(task)]
                .get(index)
                .map_or(0, |subscript| subscript.value(dag, work.leaders[task as usize]))
        };
        let values = (0..grains.len()).map(|index| tasks.iter().map(|&task| value(task, index)).collect());
        Self { values: values.collect(), tasks, grains }
    }
}

/// All subscripts of the form of `term`, the target's first.
fn subscripts(dag: &Dag, term: TermId) -> impl Iterator<Item = FormSubscript> {
    let form = dag.form(term);
    let operands = form.operands.iter().enumerate().map(|(operand, &tensor)| (Some(operand), tensor));
    [(None, form.target)].into_iter().chain(operands).flat_map(|(operand, tensor)| {
        (0..dag.tensors[tensor].shape.len()).map(move |position| FormSubscript { operand, tensor, position })
    })
}

/// The target's subscripts, and each other one that distinguishes more of the sample's terms.
fn independent_subscripts(dag: &Dag, sample: &[TermId]) -> Vec<FormSubscript> {
    let Some(&first) = sample.first() else { return Vec::new() };
    let (mut chosen, mut points, mut distinct) = (Vec::new(), vec![[0; MOST_INDICES]; sample.len()], 1);
    for subscript in subscripts(dag, first) {
        if chosen.len() == MOST_INDICES || subscript.operand.is_some() && distinct == sample.len() {
            break;
        }
        points
            .iter_mut()
            .zip(sample)
            .for_each(|(point, &term)| point[chosen.len()] = subscript.value(dag, term));
        let now_distinct = points.iter().collect::<FxHashSet<_>>().len();
        if subscript.operand.is_none() || now_distinct > distinct {
            chosen.push(subscript);
            distinct = now_distinct;
        }
    }
    chosen
}

/// Whether the last subscript of a dense tensor in memory is `index` plus a constant.
fn runs_along_lines(dag: &Dag, index: FormSubscript, sample: &[TermId]) -> bool {
    subscripts(dag, sample[0]).any(|subscript| {
        let tensor = &dag.tensors[subscript.tensor];
        let shift = |term: TermId| subscript.value(dag, term).wrapping_sub(index.value(dag, term));
        subscript.position + 1 == tensor.shape.len()
            && tensor.pattern.is_none()
            && !tensor.wide
            && !dag.is_const(tensor.first)
            && sample.iter().all(|&term| shift(term) == shift(sample[0]))
    })
}
