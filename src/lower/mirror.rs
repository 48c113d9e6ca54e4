//! The loops of [`Code::Mirror`](crate::plan::Code::Mirror).
//!
//! Blocks with the same counts come in batches, and the commonest counts are unrolled. An operand that stays or runs
//! on within each block takes one position for the block, in place of one for each term.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

use super::builder::{Builder, Column, Indices, apply, choose, update};
use super::ir::{Expr, Loop, Stmt, Type};
use crate::dag::{Form, NodeId, TermId, Update};
use crate::plan::{Block, Kind, Round, Series, Source};
use crate::tensor::Scalar;

const MOST_UNROLLED_ROUNDS: usize = 24;
const MOST_UNROLLED_BLOCKS: usize = 24;

/// Where an operand or a target of one kind of term lies.
enum Finder {
    /// By the number of the term.
    Each(Column),
    /// By the number of the block, and so many further for each round.
    Steady { start: Expr, positions: Indices, step: u64 },
}

/// The terms of one step within a kind of round.
struct Side<'a> {
    form: &'a Form,
    operands: Vec<Finder>,
    /// If that is not the block's.
    target: Option<Finder>,
}

impl Finder {
    /// `nodes` has those of each block.
    fn of_elements(builder: &mut Builder, tensor: usize, nodes: Vec<Vec<NodeId>>, fallback: &[u64]) -> Self {
        let all = Vec::from_iter(
            nodes
                .iter()
                .map(|own| Vec::from_iter(own.iter().map(|&node| builder.addresses.position(tensor, node)))),
        );
        let (start, is_steady) = (builder.pointer(tensor), |step: &u64| {
            all.iter().all(|own| own.windows(2).all(|pair| pair[0] + step == pair[1]))
        });
        let Some(step) = [0, 1].into_iter().find(is_steady) else {
            return Self::Each(Column::Narrow {
                base: start,
                positions: builder.tables.indices(all.concat()),
            });
        };
        // A block without such terms repeats its target's position, so that equal tables stay equal.
        let firsts = all.iter().zip(fallback).map(|(own, &target)| own.first().copied().unwrap_or(target));
        Self::Steady { start, positions: builder.tables.indices(firsts), step }
    }

    fn get(&self, cursor: &Expr, round: &Expr) -> Expr {
        match self {
            Self::Each(column) => column.get(cursor.clone() + round),
            Self::Steady { start, positions, step } => {
                start.at(positions.get(Expr::index("block")) + round.clone() * *step)
            }
        }
    }
}

fn sides<'a>(
    builder: &mut Builder<'a>,
    series: &Series,
    blocks: &[Block],
    kind: Kind,
    targets: &[u64],
) -> Vec<Side<'a>> {
    let (dag, other) = (builder.dag, if let Round::Mirrored(step) = kind.round { Some(step) } else { None });
    let side = |(at, step): (usize, u32)| {
        let of_block = |block: &Block| {
            let terms = block.loops().filter(|own| own.0 == kind).flat_map(|(_, terms)| terms);
            Vec::from_iter(terms.skip(at).step_by(kind.width()).copied())
        };
        let (terms, step) = (Vec::from_iter(blocks.iter().map(of_block)), &series.steps[step as usize]);
        let nodes = |node: &dyn Fn(TermId) -> NodeId| {
            terms.iter().map(|own| own.iter().map(|&term| node(term)).collect()).collect()
        };
        let operand = |(operand, &source): (usize, &Source)| match source {
            Source::Element(tensor) => {
                Finder::of_elements(builder, tensor, nodes(&|term| dag.operands(term)[operand]), targets)
            }
            _ => Finder::Each(
                builder
                    .column(source, operand, &terms.concat())
                    .expect("a term that commutes does not read its target"),
            ),
        };
        let operands = step.sources.iter().enumerate().map(operand).collect();
        let target = (at > 0)
            .then(|| Finder::of_elements(builder, series.target, nodes(&|term| dag.target(term)), targets));
        Side { form: step.form(dag), operands, target }
    };
    [kind.step].into_iter().chain(other).enumerate().map(side).collect()
}

pub(super) fn code(builder: &mut Builder, series: &Series, run: Range<usize>) -> Vec<Stmt> {
    let (blocks, kinds) = (Vec::from_iter(run.map(|block| series.blocks.get(block))), series.blocks.kinds());
    let targets = Vec::from_iter(
        blocks.iter().map(|block| builder.addresses.position(series.target, block.targets[0])),
    );
    let sides = Vec::from_iter(kinds.iter().map(|&kind| sides(builder, series, &blocks, kind, &targets)));
    let counts = |block: &Block| Vec::from_iter(kinds.iter().map(|&kind| block.rounds(kind)));
    let batches =
        Vec::from_iter(blocks.chunk_by(|a, b| a.is_like(*b)).map(|batch| (counts(&batch[0]), batch.len())));
    let mut uses = BTreeMap::new();
    for (counts, blocks) in
        batches.iter().filter(|batch| batch.0.iter().sum::<usize>() <= MOST_UNROLLED_ROUNDS)
    {
        *uses.entry(counts).or_insert(0) += blocks;
    }
    let mut unrolled = Vec::from_iter(uses.keys().copied());
    unrolled.sort_by_key(|counts| Reverse(uses[counts]));
    unrolled.truncate(MOST_UNROLLED_BLOCKS);
    let case =
        |counts: &Vec<usize>| unrolled.iter().position(|&known| known == counts).unwrap_or(unrolled.len());
    let (tables, [batch, block]) = (&mut *builder.tables, ["batch", "block"].map(Expr::index));
    let cases = tables.indices(batches.iter().map(|batch| case(&batch.0) as u64));
    let ends = batches.iter().scan(0, |end, batch| Some(std::mem::replace(end, *end + batch.1 as u64)));
    let starts = tables.indices(ends.chain([blocks.len() as u64]));
    let varying = Vec::from_iter(
        (0..kinds.len())
            .map(|kind| tables.indices(batches.iter().map(|batch| batch.0[kind] as u64)).get(&batch)),
    );
    let place = builder.pointer(series.target).at(builder.tables.indices(targets).get(&block));
    let each = |counts: Vec<Expr>| {
        vec![Loop::new(&block, starts.get(&batch), starts.get(batch.clone() + 1u64)).body(one(
            &sides,
            &counts,
            &place,
            builder.dag.scalar,
        ))]
    };
    let fixed = unrolled.iter().map(|counts| counts.iter().map(|&count| count.into()).collect());
    let all = fixed
        .chain(batches.iter().any(|batch| case(&batch.0) == unrolled.len()).then_some(varying))
        .map(each)
        .collect();
    let cursors = (0..kinds.len()).map(|kind| Stmt::Let(cursor(kind), Expr::Int(0)));
    cursors.chain([Loop::upto(&batch, batches.len()).body(choose(cases.get(&batch), all))]).collect()
}

fn cursor(kind: usize) -> Expr {
    Expr::index(format!("term{kind}"))
}

/// One block, with so many rounds of each kind. It waits for its target only at the end, since the blocks before
/// may still be updating that.
fn one(kinds: &[Vec<Side>], counts: &[Expr], place: &Expr, scalar: Scalar) -> Vec<Stmt> {
    let sum = Expr::local("sum", Type::Value(1));
    let op = kinds[0][0].form.family().expect("the check allows only terms that commute");
    let mut code = vec![Stmt::Let(sum.clone(), Expr::Literal(scalar.identity(op)))];
    for ((sides, count), cursor) in kinds.iter().zip(counts).zip((0..).map(cursor)) {
        let round = |round: Expr| {
            let term = |side: &Side| {
                let target = side.target.as_ref().map_or(sum.clone(), |finder| finder.get(&cursor, &round));
                update(side.form, &target, &|operand| side.operands[operand].get(&cursor, &round))
            };
            Vec::from_iter(sides.iter().map(term))
        };
        match *count {
            Expr::Int(count) if count <= MOST_UNROLLED_ROUNDS as u64 => {
                code.extend((0..count).map(Expr::Int).flat_map(round))
            }
            _ => code.push(Loop::upto(&Expr::index("round"), count).body(round(Expr::index("round")))),
        }
        code.push(Stmt::Set(cursor.clone(), cursor + count));
    }
    code.push(apply(Update::Reduce(op), place, sum));
    code
}
