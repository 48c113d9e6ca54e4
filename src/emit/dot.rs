//! The DAG in Graphviz's language, with the elements of each line in a box.
//!
//! The drawing has no cycle, so it reads back as a plain DAG: an element that changes after another has read it
//! gets a further vertex, and a term that reads no other element is a label beside its target.

use std::io::{self, Write};

use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

use crate::check::Update;
use crate::dag::{Dag, Game, NodeId, TermId};
use crate::game::Trace;
use crate::syntax::Role;

/// Text as a DOT string.
fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}

fn fill(role: Role) -> &'static str {
    match role {
        Role::Const | Role::In => "#dbe9f6",
        Role::Inout | Role::Out => "#fde3c8",
        Role::Temp => "#ececec",
    }
}

/// An element, and how many of its vertices come before this one.
type Vertex = (NodeId, u32);

struct Drawing {
    /// For each element, the number of its last vertex.
    last: IndexVec<NodeId, u32>,
    /// An edge without a term carries a value on to its element's next vertex.
    edges: Vec<(Vertex, Vertex, Option<TermId>)>,
    /// The terms that have no edge.
    labels: FxHashMap<Vertex, Vec<TermId>>,
    /// For each element, whether an edge enters its first vertex.
    is_updated: IndexVec<NodeId, bool>,
}

impl Drawing {
    fn new(dag: &Dag) -> Self {
        let mut is_read = index_vec![false; dag.variables];
        let (last, is_updated) = (index_vec![0; dag.variables], is_read.clone());
        let mut drawing = Self { last, edges: Vec::new(), labels: FxHashMap::default(), is_updated };
        for term in dag.term_ids() {
            let (target, form) = (dag.target(term), dag.form(term));
            if std::mem::take(&mut is_read[target]) {
                drawing.add_vertex(target, form.update != Update::Assign || form.reads_target);
            }
            let mut reads: Vec<NodeId> = dag.reads(term).collect();
            reads.sort_unstable();
            // In the classic game a repeated operand is a repeated edge of the graph that was read.
            if dag.game != Game::Classic {
                reads.dedup();
            }
            reads.iter().for_each(|&read| is_read[read] = true);
            drawing.add_term(term, target, &reads);
        }
        drawing
    }

    fn add_vertex(&mut self, node: NodeId, keeps_value: bool) {
        let old = self.last[node];
        self.last[node] += 1;
        self.edges.extend(keeps_value.then_some(((node, old), (node, old + 1), None)));
    }

    fn add_term(&mut self, term: TermId, target: NodeId, reads: &[NodeId]) {
        let to = (target, self.last[target]);
        if reads.is_empty() {
            return self.labels.entry(to).or_default().push(term);
        }
        self.is_updated[target] |= to.1 == 0;
        self.edges.extend(reads.iter().map(|&read| ((read, self.last[read]), to, Some(term))));
    }

    /// Only an element's first vertex is loaded, and only its last is a result.
    fn role(&self, (node, number): Vertex, of_tensor: Role) -> Role {
        let is_last = number == self.last[node];
        match of_tensor {
            Role::Inout if number == 0 && !is_last && !self.is_updated[node] => Role::In,
            Role::Inout if number == 0 => Role::Inout,
            Role::Inout | Role::Out if is_last => Role::Out,
            Role::Inout | Role::Out => Role::Temp,
            other => other,
        }
    }
}

/// An element's name, with `#2` on its second vertex. A wide tensor's node stands for its row of the first strip.
fn name(trace: &Trace, (node, number): Vertex) -> String {
    let tensor = &trace.dag.tensors[trace.placement.tensor_of[trace.placement.line_of[node]] as usize];
    let name = tensor.name_at(tensor.offset(node), 0);
    quote(&if number == 0 { name } else { format!("{name} #{}", number + 1) })
}

/// Each edge is labelled with its term's place in the schedule.
pub(crate) fn write(trace: &Trace, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "digraph {{\n  rankdir=LR;\n  node [shape=ellipse, style=filled];\n  edge [fontsize=10];")?;
    if trace.dag.lanes.is_some() {
        writeln!(out, "  label=\"The first of {} lanes\";", trace.dag.width())?;
    }
    let mut times = vec![0; trace.dag.terms.len()];
    trace.moves.terms().zip(1..).for_each(|(term, time)| times[term.index()] = time);
    let drawing = Drawing::new(&trace.dag);
    write_vertices(trace, &drawing, &times, out)?;
    for &(from, to, term) in &drawing.edges {
        let look =
            term.map_or_else(|| "style=dashed".to_owned(), |term| format!("label={}", times[term.index()]));
        writeln!(out, "  {} -> {} [{look}];", name(trace, from), name(trace, to))?;
    }
    writeln!(out, "}}")
}

fn write_vertices(trace: &Trace, drawing: &Drawing, times: &[u32], out: &mut dyn Write) -> io::Result<()> {
    let Trace { dag, placement, machine, .. } = trace;
    let is_boxed = machine.line > 1;
    let indent = if is_boxed { "    " } else { "  " };
    for (line, &tensor) in placement.tensor_of.iter_enumerated() {
        if is_boxed {
            let label = quote(&format!("line {}", placement.name(dag, line, 0)));
            writeln!(out, "  subgraph cluster_{} {{\n    label={label};", line.index())?;
        }
        let nodes = placement.members[line.index()].iter();
        for vertex in nodes.flat_map(|&node| (0..=drawing.last[node]).map(move |number| (node, number))) {
            let role = dag.tensors[tensor as usize].role;
            let (name, own) = (name(trace, vertex), drawing.role(vertex, role).name());
            write!(out, "{indent}{name} [role={own}, fillcolor=\"{}\"", fill(role))?;
            if let words @ 2.. = dag.tensors[tensor as usize].words {
                write!(out, ", words={words}")?;
            }
            if let Some(terms) = drawing.labels.get(&vertex) {
                let places = Vec::from_iter(terms.iter().map(|term| times[term.index()].to_string()));
                write!(out, ", xlabel=\"{}\"", places.join(", "))?;
            }
            writeln!(out, "];")?;
        }
        if is_boxed {
            writeln!(out, "  }}")?;
        }
    }
    Ok(())
}
