//! Puts terms in source order: by statement, by target, and for one target by part.
//!
//! Under `solve`, the targets are sorted topologically by depth-first search, as in a sparse triangular solve
//! (Gilbert and Peierls 1988). A target comes after those that it reads, whichever statement of the system writes
//! them.

use std::ops::Range;

use crate::check::{Joint, Kernel};
use crate::dag::{Dag, NodeMap, TermId};
use crate::error::Diagnostic;
use crate::lists::Lists;

/// A cycle shows no more elements than this.
const SHOWN: usize = 8;

/// `ranges` holds each statement's terms, which come part by part.
pub(super) fn sort(dag: &mut Dag, kernel: &Kernel, ranges: &[Range<usize>]) -> Result<(), Diagnostic> {
    let (mut order, mut places) = (Vec::<TermId>::new(), NodeMap::new(dag));
    for (number, statement) in
        kernel.statements.iter().enumerate().filter(|(_, each)| each.joint != Joint::Later)
    {
        let range = ranges[number].start..ranges[kernel.system(number).end - 1].end;
        let is_solved = statement.solve || statement.joint == Joint::First;
        if !is_solved && dag.terms.targets[range.clone()].is_sorted() {
            continue;
        }
        order.extend((order.len()..range.start).map(TermId::new));
        let mut targets = Vec::new();
        places.clear();
        dag.terms.targets[range.clone()].iter().for_each(|&target| _ = places.entry(target, 0));
        targets.extend(places.entries().iter().map(|entry| entry.0));
        targets.sort_unstable();
        targets.iter().zip(0..).for_each(|(&target, place)| places.insert(target, place));
        let by_target = range.map(TermId::new).map(|term| (places[dag.target(term)] as usize, term));
        let elements = Lists::grouped(targets.len(), by_target);
        match is_solved {
            true => order.extend(
                solved(dag, kernel, &elements, &places)?.into_iter().flat_map(|element| &elements[element]),
            ),
            false => order.extend(elements.items()),
        }
    }
    if !order.is_sorted() {
        let rest = (order.len()..dag.terms.len()).map(TermId::new);
        dag.terms = dag.terms.picked(order.into_iter().chain(rest));
    }
    Ok(())
}

#[derive(Clone, Copy, PartialEq)]
enum Visit {
    New,
    Open,
    Done,
}

/// The order of some `elements`, which list their terms and have their `places`.
fn solved(
    dag: &Dag,
    kernel: &Kernel,
    elements: &Lists<TermId>,
    places: &NodeMap<u32>,
) -> Result<Vec<usize>, Diagnostic> {
    let reads = elements.iter().map(|terms| {
        terms.iter().flat_map(|&term| dag.reads(term)).filter_map(|node| places.get(node).copied())
    });
    let describe = |element: usize| {
        let (node, form) = (dag.target(elements[element][0]), dag.form(elements[element][0]));
        let tensor = &dag.tensors[form.target];
        (form.statement, tensor.name_at(tensor.offset(node), 0))
    };
    by_dependency(kernel, &reads.collect(), describe)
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
