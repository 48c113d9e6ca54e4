//! Makes the terms of each part of a statement. Elements go by their [local numbers](Numbering).

use rustc_hash::FxHashMap;

use super::budget::Budget;
use super::numbering::Numbering;
use super::walk::{Term, Variant, Walk};
use crate::check::{Access, Formula, Joint, Kernel, Statement, Turn};
use crate::dag::{Form, Section, Terms};
use crate::error::Diagnostic;
use crate::tensor::Value;

pub(super) struct Builder {
    pub tensors: Vec<Numbering>,
    pub forms: Vec<Form>,
    pub terms: Terms,
    /// Where several statements of the system at hand write one tensor: for each element, the one that does.
    pub writers: FxHashMap<(usize, u64), usize>,
}

/// Whether another statement of its system writes the same tensor.
pub(super) fn shares_target(kernel: &Kernel, statement: usize) -> bool {
    let target = |number: usize| kernel.statements[number].target.tensor;
    kernel.system(statement).any(|other| other != statement && target(other) == target(statement))
}

/// Whether two values of the left side's indices might name one element, as in `y[i + j]`.
pub(in crate::dag) fn may_repeat(target: &Access) -> bool {
    let told = target.subscripts.iter().filter(|subscript| subscript.multiples.len() == 1);
    told.fold(0, |set, subscript| set | subscript.indices()) != target.indices()
}

impl Builder {
    /// Comes before the parts of a statement.
    pub fn begin(&mut self, statement: &Statement) {
        if statement.joint != Joint::Later {
            self.writers.clear();
        }
        // A phase may run again, and then sees the values that it left.
        let target = &mut self.tensors[statement.target.tensor];
        target.is_carried = target.nodes.first_phase < statement.phase;
    }

    pub fn add(&mut self, walk: &Walk, budget: &mut Budget) -> Result<(), Diagnostic> {
        let (part, statement) = (walk.part, &walk.kernel.statements[walk.statement]);
        let target = &statement.target;
        let runs_once = part.turn != Turn::Reduce && may_repeat(target);
        let other_reads: Vec<bool> =
            part.accesses.iter().map(|read| read.tensor == target.tensor && !read.same_as(target)).collect();
        let mut forms: Vec<Option<u32>> = Vec::new();
        let mut seen: FxHashMap<u64, Vec<u64>> = FxHashMap::default();

        let is_shared = shares_target(walk.kernel, walk.statement);
        walk.run(budget, |term| {
            if is_shared {
                let writer = *self.writers.entry((target.tensor, term.target())).or_insert(walk.statement);
                if writer != walk.statement {
                    return Err(written_twice(walk, term, writer));
                }
            }
            let Variant { number, formula, kept } = term.variant;
            let is_reset = part.turn == Turn::First && *formula == Formula::Literal(Value::ZERO);
            if is_reset && self.tensors[target.tensor].is_zero(term.target()) || runs_once && is_repeat(walk, term, &mut seen)? {
                return Ok(());
            }
            if let Some(&read) = kept.iter().find(|&&read| other_reads[read] && term.offsets[read] == term.target()) {
                let name = walk.name(target, term.at);
                return Err(walk
                    .kernel
                    .source
                    .error(part.accesses[read].span.clone(), format!("`solve` meets a cycle: {name} needs {name}"))
                    .with_note("leave the diagonal out with a condition such as `where j < i`, and divide by it in `then`"));
            }
            if forms.len() <= *number { forms.resize(number + 1, None); }
            let form = *forms[*number].get_or_insert_with(|| {
                self.forms.push(form(walk, term.variant));
                self.forms.len() as u32 - 1
            });
            let written = self.tensors[target.tensor].write(term.target());
let operands = kept.iter().map(|&read| self.tensors[part.accesses[read].tensor].local(term.offsets[read]));
self.terms.push(written, form, operands);
Ok(())
        })
    }
}

fn written_twice(walk: &Walk, term: &Term, other: usize) -> Diagnostic {
    let (source, target) = (&walk.kernel.source, &walk.statement().target);
    source
        .error(
            target.span.clone(),
            format!("two statements of one `solve` write {}", walk.name(target, term.at)),
        )
        .with_label(source.label(walk.kernel.statements[other].target.span.clone(), "this is the other"))
        .with_note("conditions such as `where j < i` keep them apart")
}

fn form(walk: &Walk, variant: &Variant) -> Form {
    let target = &walk.kernel.statements[walk.statement].target;
    let mut operands = variant.kept.iter().map(|&read| &walk.part.accesses[read]);
    Form {
        statement: walk.statement,
        section: Section {
            phase: walk.statement().phase,
            segment: walk.statement().segment,
            exit: walk.statement().exit.map(|exit| exit.segment),
            system: (walk.statement().joint != Joint::Alone)
                .then(|| walk.kernel.system(walk.statement).start),
        },
        update: walk.part.update,
        formula: variant.formula.clone(),
        target: target.tensor,
        operands: operands.clone().map(|read| read.tensor).collect(),
        reads_target: operands.any(|read| read.same_as(target)),
    }
}

/// Whether an element has had its one term of this part. A second one that means something else is a fault.
pub(in crate::dag) fn is_repeat(
    walk: &Walk,
    term: &Term,
    seen: &mut FxHashMap<u64, Vec<u64>>,
) -> Result<bool, Diagnostic> {
    let identity: Vec<u64> = term.offsets.iter().copied().chain([term.variant.number as u64]).collect();
    let may_be_skipped = walk.part.turn == Turn::Then || walk.part.accesses.is_empty();
    match seen.insert(term.target(), identity.clone()) {
        None => Ok(false),
        Some(earlier) if earlier == identity && may_be_skipped => Ok(true),
        Some(_) => {
            let name = walk.name(&walk.kernel.statements[walk.statement].target, term.at);
            Err(Diagnostic::new(format!(
                "this runs once for each element, but the left side names {name} more than once"
            ))
            .with_note("give it a statement of its own"))
        }
    }
}
