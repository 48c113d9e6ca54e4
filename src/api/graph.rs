//! A plain DAG in the place of a kernel.

use std::sync::Arc;

use super::{Kernel, Program};
use crate::check::Inputs;
use crate::dag::{Dag, Game, Graph};
use crate::error::{Diagnostic, Result};
use crate::tensor::{Scalar, Tensor};
use crate::text::quoted;

impl Graph {
    /// The program that pebbles this graph. To give its nodes values, make a [`Kernel`] of it instead.
    ///
    /// ```
    /// use pebblec::{Game, Graph, Machine, Options};
    ///
    /// let mut graph = Graph::new();
    /// graph.add_edge("a", "sum").add_edge("b", "sum").add_edge("c", "sum");
    /// let two_words = Options::new(Machine::new(2, 1));
    /// assert_eq!(graph.to_program(Game::Paper)?.schedule(&two_words)?.cost(), 4);
    /// assert!(graph.to_program(Game::Classic)?.schedule(&two_words).is_err());
    /// # Ok::<(), pebblec::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If it has a cycle, a node's role does not suit its edges, or its size is 0 or beyond the limit.
    pub fn to_program(&self, game: Game) -> Result<Program> {
        Kernel::from(self.clone()).with_game(game).check()
    }
}

/// A graph with what is bound to it.
#[derive(Clone, Debug)]
pub(super) struct BoundGraph {
    pub graph: Arc<Graph>,
    /// `None` if the caller chose none, so that a trace may.
    pub game: Option<Game>,
    values: Vec<(String, Tensor)>,
}

impl BoundGraph {
    pub fn new(graph: Arc<Graph>, game: Option<Game>, inputs: &mut dyn Inputs) -> Result<Self> {
        if let Some((name, _)) = inputs.defines().first() {
            return Err(
                Diagnostic::new(format!("a graph has no sizes, so {} cannot be set", quoted(name))).into()
            );
        }
        let mut values = Vec::new();
        for name in Vec::from_iter(inputs.bound_names().into_iter().map(str::to_owned)) {
            require_scalars(&graph, "takes no values")?;
            let Some((readings, origin)) = inputs.supply(&name, None, Scalar::F64, true)? else { continue };
            let tensor = readings.usual.or_else(|error| readings.table.ok_or(error))?;
            if tensor.shape().iter().any(|&length| length != 1) {
                let message = format!("the node {} is one number, but {origin} is not", quoted(&name));
                return Err(Diagnostic::new(message).into());
            }
            let value = tensor.values::<f64>()?.first().copied().unwrap_or(0.0);
            values.push((name, Tensor::dense(&[], &[value])?));
        }
        Ok(Self { graph, game, values })
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        self.graph.warnings()
    }

    pub fn playing(&self, game: Game) -> Self {
        Self { game: Some(game), ..self.clone() }
    }

    pub fn build(&self) -> Result<Dag> {
        let mut dag = self.graph.build(self.game.unwrap_or_default())?;
        for (name, value) in &self.values {
            let named = || dag.tensors.iter().position(|tensor| tensor.name == *name);
            let node = self.graph.number(name).or_else(named).map(|number| &mut dag.tensors[number]);
            let node = node.filter(|node| !node.role.is_fresh()).ok_or_else(|| {
                Diagnostic::new(format!("the graph has no `in` or `inout` node named {}", quoted(name)))
            })?;
            node.data = Some(value.clone());
        }
        Ok(dag)
    }
}

pub(super) fn require_scalars(graph: &Graph, lacks: &str) -> Result<(), Diagnostic> {
    let Some((name, words)) = graph.sized_node() else { return Ok(()) };
    Err(Diagnostic::new(format!("a graph with sizes {lacks}: the node {} has {words} words", quoted(name)))
        .with_note("sizes say what moves, not what is computed; such a graph has traces, stats and drawings"))
}

/// For a kernel, which has no other.
pub(super) fn require_paper_game(game: Game) -> Result<(), Diagnostic> {
    if game == Game::Paper {
        return Ok(());
    }
    Err(Diagnostic::new(format!("the {} game is played on a plain DAG, not on a kernel", game.name()))
        .with_note("give a Graphviz file in the kernel's place"))
}
