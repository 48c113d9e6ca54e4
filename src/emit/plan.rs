//! A plan as an indented tree, for people.

use std::io::{self, Write};

use crate::dag::{Dag, Width};
use crate::plan::{Code, Node, Plan, Run};
use crate::text::counted;

/// Of a longer list of nodes, so many are shown at its start.
const SHOWN: usize = 6;

pub(crate) fn write(dag: &Dag, plan: &Plan, depth: usize, out: &mut dyn Write) -> io::Result<()> {
    for (tensor, _) in dag.tensors.iter().zip(&plan.layouts).filter(|(_, layout)| layout.is_some()) {
        writeln!(out, "{}layout of its own for {}", "  ".repeat(depth), tensor.name)?;
    }
    Writer { dag, plan, out }.node(&plan.root, depth)
}

struct Writer<'a> {
    dag: &'a Dag,
    plan: &'a Plan,
    out: &'a mut dyn Write,
}

fn terms(run: &Run) -> usize {
    run.blocks.clone().map(|block| run.series.blocks.get(block).terms.len()).sum()
}

impl Writer<'_> {
    fn node(&mut self, node: &Node, depth: usize) -> io::Result<()> {
        let (indent, children) = ("  ".repeat(depth), node.children());
        let width = if let Some(Width::Fixed(width)) = self.dag.lanes { Some(width) } else { None };
        let line = match (node, children) {
            (Node::Sequence(_), [only]) => return self.node(only, depth),
            (Node::Tile(_), [Node::Run(run)]) => {
                return writeln!(self.out, "{indent}tile: {}", self.run(run, width));
            }
            (Node::Strips { rest: true, .. }, _)
                if width.is_some_and(|width| width % self.plan.vector == 0) =>
            {
                return Ok(());
            }
            (Node::Sequence(_), _) => format!("sequence of {}", children.len()),
            (Node::Tile(_), _) => "tile".to_owned(),
            (Node::Parallel(_), _) => format!("parallel, in {}", counted(children.len(), "part")),
            (Node::Strips { rest: true, .. }, _) => "for the lanes that fill no vector".to_owned(),
            (Node::Strips { cut, parallel, .. }, _) => {
                let manner = if *parallel { ", in parallel" } else { "" };
                format!("for each strip of {}{manner}", counted(cut.full(width), "lane"))
            }
            (Node::Spans { span, parallel, .. }, _) => {
                format!("for each span of {span} lanes{}", if *parallel { ", in parallel" } else { "" })
            }
            (Node::Fill(tensor), _) => format!("fill {}", self.dag.tensors[*tensor].name),
            (Node::Run(run), _) => self.run(run, width),
            (Node::Moves(machine, _, moves), _) => {
                format!(
                    "{} on M={} B={}, for each strip",
                    counted(moves.iter().count(), "move"),
                    machine.memory,
                    machine.line
                )
            }
        };
        writeln!(self.out, "{indent}{line}")?;
        // A list of statements is shown whole. It is no longer than the kernel.
        let is_long =
            children.len() > SHOWN + 2 && children.len() > self.dag.forms.len() + self.dag.tensors.len();
        let (shown, hidden) = children.split_at(if is_long { SHOWN } else { children.len() });
        shown.iter().try_for_each(|child| self.node(child, depth + 1))?;
        let (mut blocks, mut count) = (0, 0);
        hidden.iter().for_each(|child| {
            child.visit_runs(&mut |run| (blocks, count) = (blocks + run.blocks.len(), count + terms(run)))
        });
        if is_long {
            writeln!(
                self.out,
                "{indent}  and {} more, with {} in {}",
                hidden.len(),
                counted(count, "term"),
                counted(blocks, "block")
            )?;
        }
        Ok(())
    }

    fn run(&self, run: &Run, width: Option<u64>) -> String {
        let (series, blocks) = (&run.series, run.blocks.clone());
        let targets = blocks.clone().map(|block| series.blocks.get(block).targets.len()).max().unwrap_or(0);
        let (code, prefetches) = match &series.code {
            Code::Rows { cut, prefetch, .. } if self.dag.lanes.is_some() => {
                (format!("loops on {}", counted(cut.full(width), "lane")), prefetch.is_some())
            }
            Code::Rows { .. } => ("loops".to_owned(), false),
            Code::Tape { mirrors: true, .. } => ("a tape that also updates other targets".to_owned(), false),
            Code::Tape { prefetch, .. } => ("a tape".to_owned(), *prefetch),
            Code::Unrolled { prefetch, .. } => ("straight-line code".to_owned(), prefetch.is_some()),
        };
        format!(
            "{}: {} in {} of {}{}; shape {}, as {code}{}",
            self.dag.tensors[series.target].name,
            counted(terms(run), "term"),
            counted(blocks.len(), "block"),
            if targets > 1 { "up to " } else { "" },
            counted(targets, "target"),
            series.shape,
            if prefetches { " with prefetches" } else { "" },
        )
    }
}
