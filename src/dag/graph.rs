//! Plain DAGs, built by hand or read from a file. Each node is a scalar or a block of words, and adds up its predecessors unless it names
//! an operation of its own.

use std::fmt::Write;
use std::sync::Arc;

use petgraph::algo::{astar, kosaraju_scc, toposort};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{DfsPostOrder, EdgeRef, Reversed};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Dag, Form, Formula, NodeId, Section, TensorNodes, Terms, Update};
use crate::caller;
use crate::error::{Diagnostic, Result, Source, Span};
use crate::limits;
use crate::lists::Lists;
use crate::syntax::graph::{self, ParsedGraph};
use crate::syntax::{Role, dot, hyperdag};
use crate::tensor::{Binary, Scalar, Value};
use crate::text::quoted;

/// The rules by which a [`Graph`] is pebbled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Game {
    /// With partial computations: each edge is a COMPUTE of its own.
    #[default]
    Paper,
    /// The one-shot red-blue game: one COMPUTE makes a node, and needs all its operands.
    Classic,
}

impl Game {
    /// Every game.
    pub const ALL: &[Self] = &[Self::Paper, Self::Classic];

    /// The name on the command line and in a trace, such as `classic`.
    pub fn name(self) -> &'static str {
        ["paper", "classic"][self as usize]
    }

    /// The game that a stored schedule names.
    pub(crate) fn named(name: &str) -> Result<Self, Diagnostic> {
        let unknown = || Diagnostic::new(format!("the game is `paper` or `classic`, not {}", quoted(name)));
        Self::ALL.iter().copied().find(|game| game.name() == name).ok_or_else(unknown)
    }
}

/// A directed acyclic graph, which can stand in for a kernel. Each node is the sum of its predecessors, unless it has an
/// [operation](Self::set_op) of its own.
///
/// A node without a role of its own is `in` if no edge enters it, else `out` if none leaves it, and else `temp`.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    /// An edge's weight is the span of its arrow.
    graph: DiGraph<Node, Span>,
    numbers: FxHashMap<String, NodeIndex>,
    /// The text that the spans point into. Nodes and edges added by hand have empty spans.
    source: Option<Arc<Source>>,
    warnings: Vec<Diagnostic>,
}

#[derive(Clone, Debug)]
struct Node {
    name: String,
    role: Option<Role>,
    /// The span of its `role` attribute.
    span: Span,
    words: u64,
    /// With the span of that attribute.
    op: Option<(String, Span)>,
}

const ROLES: [Role; 4] = [Role::In, Role::Inout, Role::Out, Role::Temp];
/// The names of the one operation that pebblec knows, in lower case.
const SUMS: [&str; 3] = ["+", "add", "sum"];
/// A message shows this many nodes of a cycle.
const CYCLE_SHOWN: usize = 8;

impl Graph {
    /// A graph without nodes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads a Graphviz `digraph`. Messages call it `name`.
    ///
    /// # Errors
    ///
    /// If the text is not one directed graph, a `role` attribute names no role, or a `words` attribute is no size.
    pub fn from_dot(name: &str, text: &str) -> Result<Self> {
        Self::read(name, text, dot::parse)
    }

    /// Reads a hyperDAG, in the format of Papp, Anegg and Yzelman's database. Messages call it `name`. A node is named
    /// by its index, and has as many words as its hyperedge's communication weight.
    ///
    /// # Errors
    ///
    /// If the lines do not match the header, or a weight is no size.
    pub fn from_hyperdag(name: &str, text: &str) -> Result<Self> {
        Self::read(name, text, hyperdag::parse)
    }

    fn read(name: &str, text: &str, parse: fn(&Source) -> Result<ParsedGraph, Diagnostic>) -> Result<Self> {
        let source = Source::new(name, text.strip_prefix('\u{feff}').unwrap_or(text));
        let parsed = parse(&source)?;
        let mut graph = Self { warnings: parsed.warnings, ..Self::new() };
        for graph::Node { name, role, words, op } in parsed.nodes {
            let node = graph.node(&name);
            graph.graph[node].words = words;
            graph.graph[node].op = op.filter(|op| !op.text.is_empty()).map(|op| (op.text, op.span));
            let Some(word) = role.filter(|word| !word.text.is_empty()) else { continue };
            let role = ROLES.into_iter().find(|role| role.name() == word.text).ok_or_else(|| {
                let fault =
                    source.error(word.span.clone(), "a node's role is `in`, `inout`, `out` or `temp`");
                fault.suggesting(&word.text, ROLES.map(Role::name))
            })?;
            (graph.graph[node].role, graph.graph[node].span) = (Some(role), word.span);
        }
        for graph::Edge { ends: [from, to], span } in parsed.edges {
            graph.graph.add_edge(from.into(), to.into(), span);
        }
        Ok(Self { source: Some(source), ..graph })
    }

    /// Adds a node, or sets the role of the one that has this name. Any text is a name.
    pub fn add_node(&mut self, name: &str, role: Option<Role>) -> &mut Self {
        let node = self.node(name);
        (self.graph[node].role, self.graph[node].span) = (role, Span::default());
        self
    }

    /// Adds an edge, and those of its nodes that are new. A repeated edge counts again in the sum.
    pub fn add_edge(&mut self, from: &str, to: &str) -> &mut Self {
        let (from, to) = (self.node(from), self.node(to));
        self.graph.add_edge(from, to, Span::default());
        self
    }

    /// Gives a node a size, and adds it if it is new. It moves whole, and takes a slot and a transfer for every B words
    /// or part of that. A node has one word until then; 0 is an error of [`to_program`](Self::to_program).
    pub fn set_words(&mut self, name: &str, words: u64) -> &mut Self {
        let node = self.node(name);
        self.graph[node].words = words;
        self
    }

    /// Names a node's operation, and adds the node if it is new. A JSON schedule passes the name on. Only `add`, `sum` and `+` can be run
    /// or made into C.
    pub fn set_op(&mut self, name: &str, op: &str) -> &mut Self {
        let node = self.node(name);
        self.graph[node].op = Some((op.to_owned(), Span::default())).filter(|_| !op.is_empty());
        self
    }

    /// The name that a node was given. Nodes go by the numbers of their tensors.
    pub(crate) fn name(&self, node: usize) -> &str {
        &self.graph[NodeIndex::new(node)].name
    }

    pub(crate) fn op(&self, node: usize) -> Option<&str> {
        self.graph[NodeIndex::new(node)].op.as_ref().map(|op| op.0.as_str())
    }

    pub(crate) fn adds(&self, node: usize) -> bool {
        self.op(node).is_none_or(|op| SUMS.iter().any(|sum| op.eq_ignore_ascii_case(sum)))
    }

    /// Refuses a graph that computes a node by an operation of its own, and says what it `lacks`.
    pub(crate) fn require_sums(&self, lacks: &str) -> Result<(), Diagnostic> {
        let computed = self.graph.raw_edges().iter().map(|edge| edge.target().index());
        let Some(node) = computed.filter(|&node| !self.adds(node)).min() else { return Ok(()) };
        let (op, span) = self.graph[NodeIndex::new(node)].op.as_ref().expect("it does not add");
        let message = format!(
            "this graph {lacks}: the node {} has the operation {}, which pebblec does not know",
            quoted(self.name(node)),
            quoted(op)
        );
        Err(self.error(span, message).with_note(
            "it knows only `add`; a JSON schedule passes any other on, for a program of your own to run",
        ))
    }

    /// For a game with partial computations that nobody has asked for: the first node with an operation that may need all its operands at once.
    pub(crate) fn doubt_of_partial_operations(&self) -> Option<Diagnostic> {
        let has_several = |&node: &NodeIndex| {
            !self.adds(node.index())
                && self.graph.neighbors_directed(node, petgraph::Incoming).nth(1).is_some()
        };
        let (op, span) = self.graph[self.graph.node_indices().find(has_several)?].op.as_ref()?;
        let [classic, paper] = ["classic", "paper"]
            .map(|game| caller::either(format!("--game {game}"), format!("game=\"{game}\"")));
        let doubt = self.error(
            span,
            format!("the operation {} takes its operands one by one and in any order", quoted(op)),
        );
        Some(
            doubt
                .with_note(format!("{classic} gives it all at once, and {paper} says that it is a reduction"))
                .into_warning(),
        )
    }

    pub(crate) fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The first node that has more than one word, with their number.
    pub(crate) fn sized_node(&self) -> Option<(&str, u64)> {
        self.graph.node_weights().find(|node| node.words > 1).map(|node| (node.name.as_str(), node.words))
    }

    /// The number of the node's tensor.
    pub(crate) fn number(&self, name: &str) -> Option<usize> {
        self.numbers.get(name).map(|node| node.index())
    }

    fn node(&mut self, name: &str) -> NodeIndex {
        let new = || {
            self.graph.add_node(Node {
                name: name.to_owned(),
                role: None,
                span: Span::default(),
                words: 1,
                op: None,
            })
        };
        *self.numbers.entry(name.to_owned()).or_insert_with(new)
    }

    /// One scalar for each node, and one term for each edge or, in the classic game, for each node with operands.
    pub(crate) fn build(&self, game: Game) -> Result<Dag, Diagnostic> {
        limits::GRAPH_EDGES.check(self.graph.edge_count() as u64, "this graph")?;
        let order = self.topological_order()?;
        let entering =
            self.graph.raw_edges().iter().map(|edge| (edge.target().index(), edge.source().index()));
        let operands = Lists::grouped(self.graph.node_count(), entering);
        let nodes = self.graph.node_indices().zip(self.identifiers());
        let tensors = nodes.map(|(node, name)| self.scalar(node, name, !operands[node.index()].is_empty()));
        let tensors = tensors.collect::<Result<Vec<_>, _>>()?;
        let (mut forms, mut terms) = (Vec::new(), Terms::default());
        for target in order {
            let assigns = game == Game::Classic && tensors[target].role.is_fresh();
            let update = if assigns { Update::Assign } else { Update::Reduce(Binary::Add) };
            for operands in operands[target].chunks(if game == Game::Classic { usize::MAX } else { 1 }) {
                terms.push(
                    NodeId::new(target),
                    forms.len() as u32,
                    operands.iter().copied().map(NodeId::new),
                );
                let (formula, operands) = (sum(operands.len()), operands.to_vec());
                forms.push(Form {
                    statement: 0,
                    section: Section::default(),
                    update,
                    formula,
                    target,
                    operands,
                    reads_target: false,
                });
            }
        }
        let variables = tensors.len();
        let op = |node: usize| {
            let op = self.op(node).filter(|_| !self.adds(node))?;
            Some((node, op.replace(|own: char| !own.is_ascii_alphanumeric(), "_")))
        };
        Ok(Dag {
            scalar: Scalar::F64,
            tensors,
            forms,
            terms,
            variables,
            lanes: None,
            brackets: Vec::new(),
            ops: (0..variables).filter_map(op).collect(),
            game,
        })
    }

    fn scalar(&self, node: NodeIndex, name: String, is_computed: bool) -> Result<TensorNodes, Diagnostic> {
        let Node { role, span, name: given, words, .. } = &self.graph[node];
        if *words == 0 {
            return Err(Diagnostic::new(format!(
                "the node {} has no words, but needs at least one",
                quoted(given)
            )));
        } else if *words > limits::NODE_WORDS.most {
            return Err(limits::NODE_WORDS.exceeded(format_args!("the node {}", quoted(given))));
        }
        let is_read = self.graph.neighbors(node).next().is_some();
        let refuse = |why: &str| Err(self.error(span, format!("the node {} {why}", quoted(given))));
        let role = match role {
            Some(Role::Const) => return refuse("is `const`, but a graph has no values"),
            Some(Role::In) if is_computed => {
                return refuse(
                    "is `in`, but an edge enters it; one that has a value and is updated is `inout`",
                );
            }
            Some(role) => *role,
            None if !is_computed => Role::In,
            None if is_read => Role::Temp,
            None => Role::Out,
        };
        Ok(TensorNodes {
            name,
            role,
            packed: false,
            wide: false,
            first_phase: 0,
            shape: Vec::new(),
            words: *words,
            pattern: None,
            first: NodeId::new(node.index()),
            listed: None,
            identity: Value::ZERO,
            data: None,
        })
    }

    /// The nodes' names in traces, JSON and C: an identifier as it is, and any other text [`spelled_out`].
    pub(crate) fn identifiers(&self) -> Vec<String> {
        let names = self.graph.node_indices().map(|node| &self.graph[node].name);
        let mut taken: FxHashSet<String> =
            names.clone().filter(|name| is_identifier(name)).cloned().collect();
        let identifier = |name: &String| {
            if is_identifier(name) {
                return name.clone();
            }
            let mut spelled = spelled_out(name);
            while !taken.insert(spelled.clone()) {
                spelled.push('_');
            }
            spelled
        };
        names.map(identifier).collect()
    }

    /// The nodes as they were added, but each after its predecessors.
    fn topological_order(&self) -> Result<Vec<usize>, Diagnostic> {
        toposort(&self.graph, None).map_err(|_| self.cycle())?;
        let (mut order, mut search) = (Vec::new(), DfsPostOrder::empty(&self.graph));
        for node in self.graph.node_indices() {
            search.move_to(node);
            order.extend(std::iter::from_fn(|| search.next(Reversed(&self.graph))).map(NodeIndex::index));
        }
        Ok(order)
    }

    /// Points at the last edge that lies on a cycle, and shows a shortest cycle through it.
    fn cycle(&self) -> Diagnostic {
        let mut component = vec![0; self.graph.node_count()];
        for (number, nodes) in kosaraju_scc(&self.graph).iter().enumerate() {
            nodes.iter().for_each(|node| component[node.index()] = number);
        }
        let mut edges = self.graph.edge_references();
        let edge = edges.rfind(|edge| component[edge.source().index()] == component[edge.target().index()]);
        let edge = edge.expect("the graph has a cycle");
        let (_, path) = astar(&self.graph, edge.target(), |node| node == edge.source(), |_| 1, |_| 0)
            .expect("the edge lies on a cycle");
        let name = |&node: &NodeIndex| quoted(&self.graph[node].name);
        let mut names: Vec<String> = path.iter().take(CYCLE_SHOWN).map(name).collect();
        names.extend((path.len() > CYCLE_SHOWN).then(|| "...".to_owned()));
        names.push(name(&edge.target()));
        self.error(edge.weight(), format!("the graph has a cycle: {}", names.join(" -> ")))
    }

    fn error(&self, span: &Span, message: String) -> Diagnostic {
        match &self.source {
            Some(source) if !span.is_empty() => source.error(span.clone(), message),
            _ => Diagnostic::new(message),
        }
    }
}

fn sum(operands: usize) -> Formula {
    let rest: Vec<_> = (1..operands).map(|operand| (Binary::Add, Formula::Operand(operand))).collect();
    if rest.is_empty() { Formula::Operand(0) } else { Formula::Sum(Box::new(Formula::Operand(0)), rest) }
}

fn is_identifier(name: &str) -> bool {
    name.starts_with(|first: char| !first.is_ascii_digit())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

/// `n_`, then letters and digits as they are, and each other byte as `_` and two hexadecimal digits.
fn spelled_out(name: &str) -> String {
    name.bytes().fold("n_".to_owned(), |mut text, byte| {
        if byte.is_ascii_alphanumeric() {
            text.push(byte.into());
        } else {
            let _ = write!(text, "_{byte:02x}");
        }
        text
    })
}
