//! Puts terms in source order: by statement, by target, and for one target by part.
//!
//! Under `solve`, the targets are sorted topologically by depth-first search, as in a sparse triangular solve
//! (Gilbert and Peierls 1988). A target comes after those that it reads, whichever statement of the system writes
//! them.

use std::ops::Range;

use crate::check::{Joint, Kernel};
use crate::dag::{Dag, NodeId, TermId};
use crate::error::Diagnostic;
use crate::lists::Lists;

/// A cycle shows no more elements than this.
const SHOWN: usize = 8;

/// `ranges` holds each statement's terms, which come part by part.
pub(super) fn sort(dag: &mut Dag, kernel: &Kernel, ranges: &[Range<usize>]) -> Result<(), Diagnostic> {
    let mut order: Vec<TermId> = Vec::with_capacity(dag.terms.len());
    for (number, statement) in
        kernel.statements.iter().enumerate().filter(|(_, each)| each.joint != Joint::Later)
    {
        let range = ranges[number].start..ranges[kernel.system(number).end - 1].end;
        let mut terms: Vec<(NodeId, TermId)> =
            range.map(TermId::new).map(|term| (dag.target(term), term)).collect();
        terms.sort();
        let mut elements: Vec<&[(NodeId, TermId)]> = terms.chunk_by(|a, b| a.0 == b.0).collect();
        if statement.solve || statement.joint == Joint::First {
            elements = solved(dag, kernel, &elements)?;
        }
        order.extend(elements.into_iter().flatten().map(|&(_, term)| term));
    }
    if !order.is_sorted() {
        dag.terms = dag.terms.picked(order.into_iter());
    }
    Ok(())
}

type Element<'a> = &'a [(NodeId, TermId)];

#[derive(Clone, Copy, PartialEq)]
enum Visit {
    New,
    Open,
    Done,
}

fn solved<'a>(dag: &Dag, kernel: &Kernel, elements: &[Element<'a>]) -> Result<Vec<Element<'a>>, Diagnostic> {
    let number_of =
        |node: NodeId| elements.binary_search_by_key(&node, |terms| terms[0].0).ok().map(|n| n as u32);
    let reads: Lists = elements
        .iter()
        .map(|terms| terms.iter().flat_map(|&(_, term)| dag.reads(term)).filter_map(number_of))
        .collect();
    let describe = |element: usize| {
        let (node, form) = (elements[element][0].0, dag.form(elements[element][0].1));
        let tensor = &dag.tensors[form.target];
        (form.statement, tensor.name_at(tensor.offset(node), 0))
    };
    Ok(by_dependency(kernel, &reads, describe)?.into_iter().map(|element| elements[element]).collect())
}

/// The elements of a system, each after those that it `reads`. Forward and back substitution keep their usual loop
/// order. For the message about a cycle, `describe` gives the statement and the name of an element.
pub(crate) fn by_dependency(
    kernel: &Kernel,
    reads: &Lists,
    describe: impl Fn(usize) -> (usize, String),
) -> Result<Vec<usize>, Diagnostic> {
    let reads_earlier = reads.iter().zip(0..).any(|(reads, number)| reads.iter().any(|&read| read < number));
    let is_backward = !reads_earlier && !reads.items().is_empty();
    let mut visits = vec![Visit::New; reads.len()];
    let (mut sorted, mut path) = (Vec::with_capacity(reads.len()), Vec::new());
    for root in (0..reads.len()).map(|n| if is_backward { reads.len() - 1 - n } else { n }) {
        let mut entered = Some(root);
        loop {
            match entered.map(|element| (element, visits[element])) {
                Some((element, Visit::New)) => {
                    visits[element] = Visit::Open;
                    path.push((element, reads[element].iter()));
                }
                Some((element, Visit::Open)) => {
                    let steps = path.iter().map(|step| step.0).skip_while(|&step| step != element);
                    return Err(cycle(kernel, &Vec::from_iter(steps), describe));
                }
                _ => {}
            }
            let Some((element, unvisited)) = path.last_mut() else { break };
            entered = unvisited.next().map(|&read| read as usize);
            if entered.is_none() {
                visits[*element] = Visit::Done;
                sorted.push(*element);
                path.pop();
            }
        }
    }
    Ok(sorted)
}

fn cycle(kernel: &Kernel, elements: &[usize], describe: impl Fn(usize) -> (usize, String)) -> Diagnostic {
    let (statement, name) =
        (&kernel.statements[describe(elements[0]).0], |&element: &usize| describe(element).1);
    let mut names: Vec<String> = elements.iter().take(SHOWN).map(name).collect();
    names.extend(
        (elements.len() > SHOWN)
            .then(|| format!("{} more in turn, the last of which", elements.len() - SHOWN)),
    );
    let message = format!("`solve` meets a cycle: {} needs {}", names.join(" needs "), name(&elements[0]));
    kernel
        .source
        .error(statement.target.span.clone(), message)
        .with_note("a condition such as `where j < i` keeps to one triangle")
}
