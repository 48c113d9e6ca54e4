//! What a JSON schedule says of the kernel or the graph: its statements and its tensors.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value as Json;

use super::keys::number;
use crate::check::Kernel;
use crate::dag::space::Lines;
use crate::dag::{Graph, TensorNodes};
use crate::game::Trace;
use crate::syntax::Role;
use crate::tensor::Pattern;

/// A kernel without loops, or a graph.
#[derive(Clone, Copy)]
pub(crate) enum Subject<'a> {
    Kernel(&'a Kernel),
    Graph(&'a Graph),
}

#[derive(Serialize)]
pub(super) struct StatementRecord<'a> {
    /// If it is imported.
    #[serde(skip_serializing_if = "Option::is_none")]
    file: Option<&'a str>,
    line: usize,
    text: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    phase: Option<&'a str>,
}

/// The statements of a kernel's text.
#[derive(Default)]
pub(super) struct Statements<'a> {
    pub records: Vec<StatementRecord<'a>>,
    /// For each of the kernel's own, which has one for each round of a loop and each hidden temp, the one that it comes from.
    pub numbers: Vec<usize>,
}

/// The end of the statement that a position lies in.
fn end(text: &str, mut at: usize) -> usize {
    for line in text[at..].split_inclusive('\n') {
        match line.split("//").next().and_then(|code| code.find(';')) {
            Some(found) => return at + found,
            None => at += line.len(),
        }
    }
    at
}

impl<'a> Statements<'a> {
    pub fn of(subject: Subject<'a>) -> Self {
        let Subject::Kernel(Kernel { source, statements, phases, .. }) = subject else {
            return Self::default();
        };
        let end_of = |at: usize| {
            let (file, offset) = source.locate(at);
            source.order(at + end(&file.text, offset) - offset)
        };
        let ends = Vec::from_iter(statements.iter().map(|statement| end_of(statement.target.span.start)));
        let mut starts = BTreeMap::new();
        for (statement, end) in statements.iter().zip(&ends) {
            let start = starts.entry(end).or_insert((usize::MAX, statement.phase));
            start.0 = start.0.min(statement.target.span.start);
        }
        let mut newlines = BTreeMap::new();
        let record = |&(start, phase): &(usize, usize)| {
            let (file, start) = source.locate(start);
            let newlines = newlines
                .entry(&file.name)
                .or_insert_with(|| Vec::from_iter(memchr::memchr_iter(b'\n', file.text.as_bytes())));
            StatementRecord {
                file: (file.name != source.name).then_some(&file.name),
                line: 1 + newlines.partition_point(|&newline| newline < start),
                text: &file.text[start..end(&file.text, start)],
                phase: phases.get(phase).map(|phase| phase.name.as_str()),
            }
        };
        let (records, all) = (starts.values().map(record).collect(), Vec::from_iter(starts.into_keys()));
        Self { records, numbers: ends.iter().map(|end| all.partition_point(|other| *other < end)).collect() }
    }
}

#[derive(Serialize)]
pub(super) struct TensorRecord<'a> {
    name: &'a str,
    /// Its name in the graph, if that is no identifier.
    #[serde(skip_serializing_if = "Option::is_none")]
    node: Option<&'a str>,
    role: &'static str,
    shape: Vec<u64>,
    length: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    initial: Option<Json>,
    #[serde(skip_serializing_if = "Option::is_none")]
    entries: Option<Vec<&'a [u32]>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    positions: Option<Vec<u64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    values: Option<Vec<Json>>,
}

impl<'a> TensorRecord<'a> {
    fn new(
        name: &'a str,
        role: Role,
        shape: Vec<u64>,
        length: u64,
        initial: Json,
        pattern: Option<&'a Pattern>,
    ) -> Self {
        let (initial, entries) = (
            role.is_fresh().then_some(initial),
            pattern.filter(|_| role.is_argument()).map(|own| own.iter().collect()),
        );
        Self {
            name,
            node: None,
            role: role.name(),
            shape,
            length,
            initial,
            entries,
            positions: None,
            values: None,
        }
    }

    /// Those of a game on tiles, and the values of their consts if those are `wanted`.
    pub fn on_tiles(lines: Lines<'a>, wanted: bool) -> impl Iterator<Item = Self> {
        let (space, scalar) = (lines.space, lines.space.kernel.scalar);
        space.grids.iter().enumerate().map(move |(tensor, grid)| {
            let shape = (0..grid.whole.len()).map(|dimension| grid.whole.length(dimension)).collect();
            let (initial, pattern) =
                (number(scalar, grid.identity), grid.entries.as_ref().map(|entries| &*entries.pattern));
            let has_values = wanted && grid.role == Role::Const && !grid.users.is_empty();
            Self {
                values: has_values
                    .then(|| space.values(tensor).into_iter().map(|value| number(scalar, value)).collect()),
                ..Self::new(space.name(tensor), grid.role, shape, lines.length(tensor), initial, pattern)
            }
        })
    }

    pub fn on_elements(
        Trace { dag, placement, .. }: &'a Trace,
        subject: Subject<'a>,
    ) -> impl Iterator<Item = Self> {
        dag.tensors.iter().enumerate().map(move |(tensor, nodes @ TensorNodes { name, role, .. })| {
            let row =
                if nodes.wide { Some(dag.width()) } else { Some(nodes.words).filter(|&words| words > 1) };
            let (shape, lines) =
                (nodes.shape.iter().copied().chain(row).collect(), placement.lines_of[tensor].clone());
            let (is_moved, initial) = (placement.moved[tensor], number(dag.scalar, nodes.identity));
            let length = if is_moved {
                lines.len() as u64 * placement.line_size
            } else {
                nodes.length() * row.unwrap_or(1)
            };
            let positions = (is_moved && role.is_argument()).then(|| {
                let mut positions = vec![0; nodes.count()];
                for (line, first) in lines.zip((0..).step_by(placement.line_size as usize)) {
                    placement.members[line]
                        .iter()
                        .zip(first..)
                        .for_each(|(&node, at)| positions[nodes.offset(node) as usize] = at);
                }
                positions
            });
            let node = if let Subject::Graph(graph) = subject {
                Some(graph.name(tensor)).filter(|own| own != name)
            } else {
                None
            };
            Self {
                node,
                positions,
                ..Self::new(name, *role, shape, length, initial, nodes.pattern.as_deref())
            }
        })
    }
}
