//! A recursive-descent parser for a directed graph in Graphviz's DOT language. It ignores all attributes but a node's
//! `role`, `words` and `op` and an edge's `key`.

mod attributes;
mod token;

use std::collections::BTreeSet;
use std::ops::Range;

use logos::Logos;
use rustc_hash::{FxHashMap, FxHashSet};

use super::ast::Word;
use super::graph::{Edge, Node, ParsedGraph};
use crate::error::{Diagnostic, MOST_DIAGNOSTICS, Source, Span};
use crate::limits;
use attributes::{Attributes, Owner};
use token::Token;

type Result<T> = std::result::Result<T, Diagnostic>;

/// Whether a text opens as a DOT file does, which no kernel can.
pub(crate) fn is_dot(text: &str) -> bool {
    let mut tokens = Token::lexer(text.trim_start_matches('\u{feff}')).map_while(std::result::Result::ok);
    let first = tokens.next().filter(|first| *first != Token::Strict).or_else(|| tokens.next());
    matches!(first, Some(Token::Graph | Token::Digraph))
        && matches!(tokens.next(), Some(Token::Mark('{') | Token::Bare(_) | Token::Quoted(_)))
        && !matches!(tokens.next(), Some(Token::Mark('=')))
}

/// The nodes come in the order of their first mention.
pub(crate) fn parse(source: &Source) -> Result<ParsedGraph> {
    let mut parser = Parser {
        source,
        lexer: Token::lexer(&source.text),
        next: None,
        graph: ParsedGraph::default(),
        numbers: FxHashMap::default(),
        joined: None,
        written: 0,
        keys: FxHashMap::default(),
        repeats: FxHashSet::default(),
        warned: FxHashSet::default(),
        subgraphs: vec![Subgraph::default()],
        open: vec![0],
    };
    parser.advance()?;
    parser.file()?;
    let mut numbers = 0..;
    parser.graph.edges.retain(|_| numbers.next().is_some_and(|number| !parser.repeats.contains(&number)));
    Ok(parser.graph)
}

#[derive(Default)]
struct Subgraph {
    /// Its nodes, those of inner subgraphs included. Not kept for the whole graph.
    members: BTreeSet<u32>,
    /// From `node [...]`, for the nodes that are first mentioned from there on.
    defaults: Attributes,
    /// Its named subgraphs, which may be opened again.
    inner: FxHashMap<String, usize>,
}

/// What stands on one side of an arrow.
enum End {
    Nodes(Vec<u32>),
    Subgraph(usize),
}

struct Parser<'a> {
    source: &'a Source,
    lexer: logos::Lexer<'a, Token>,
    /// `None` at the end of the file.
    next: Option<Token>,
    graph: ParsedGraph,
    numbers: FxHashMap<String, u32>,
    /// The edges so far, if the graph is `strict` and so has no parallel ones.
    joined: Option<FxHashSet<[u32; 2]>>,
    /// How many edges the arrows so far stand for, repeats included.
    written: u64,
    /// For each `key`, the ends of the edges that have it.
    keys: FxHashMap<String, FxHashSet<[u32; 2]>>,
    /// The edges that only name an earlier one again, by its ends and its key.
    repeats: FxHashSet<usize>,
    /// The names of the attributes that have a warning.
    warned: FxHashSet<String>,
    subgraphs: Vec<Subgraph>,
    /// The subgraphs around this point, from the whole graph inwards.
    open: Vec<usize>,
}

impl Parser<'_> {
    fn file(&mut self) -> Result<()> {
        self.joined = self.accept(&Token::Strict)?.then(FxHashSet::default);
        if self.next == Some(Token::Graph) {
            return Err(
                self.undirected("this graph is undirected", "write `digraph`, and `->` for each edge")
            );
        }
        self.expect(&Token::Digraph, "`digraph`")?;
        self.optional_name()?;
        self.body()?;
        self.accept(&Token::Mark(';'))?;
        if self.next.is_some() {
            Err(self.unexpected("the end of the file after its one graph"))
        } else {
            Ok(())
        }
    }

    fn body(&mut self) -> Result<()> {
        self.expect(&Token::Mark('{'), "`{`")?;
        while !self.accept(&Token::Mark('}'))? {
            self.statement()?;
        }
        Ok(())
    }

    fn statement(&mut self) -> Result<()> {
        match self.next {
            Some(Token::Mark(';')) => self.advance().map(drop),
            Some(Token::Graph | Token::Edge | Token::Node) => self.defaults(),
            Some(Token::Subgraph | Token::Mark('{')) => {
                let first = self.subgraph()?;
                self.chain(first)
            }
            _ => {
                let name = self.name("a statement or `}`")?;
                if self.accept(&Token::Mark('='))? {
                    self.warn_if_size(Owner::Graph, &name);
                    return self.name("a value").map(drop);
                }
                let first = self.nodes(name)?;
                self.chain(first)
            }
        }
    }

    fn defaults(&mut self) -> Result<()> {
        let owner = match self.advance()? {
            Some(Token::Node) => Owner::Node,
            Some(Token::Edge) => Owner::Edge,
            _ => Owner::Graph,
        };
        if self.next != Some(Token::Mark('[')) {
            return Err(self.unexpected("`[`").with_note("put a name in quotes if it is a keyword"));
        }
        let (Attributes { role, words, op, .. }, innermost) = (self.attributes(owner)?, self.innermost());
        let defaults = &mut self.subgraphs[innermost].defaults;
        (defaults.role, defaults.words) = (role.or(defaults.role.take()), words.or(defaults.words));
        defaults.op = op.or(defaults.op.take());
        Ok(())
    }

    /// The rest of a statement about nodes or edges.
    fn chain(&mut self, mut from: End) -> Result<()> {
        let mut runs = Vec::new();
        while self.next == Some(Token::Arrow) {
            let arrow = self.lexer.span();
            self.advance()?;
            let to = if matches!(self.next, Some(Token::Subgraph | Token::Mark('{'))) {
                self.subgraph()?
            } else {
                let name = self.name("a node or a subgraph")?;
                self.nodes(name)?
            };
            let first = self.graph.edges.len();
            self.join(&from, &to, &arrow)?;
            runs.push(first..self.graph.edges.len());
            from = to;
        }
        if self.next == Some(Token::Dashes) {
            return Err(self.undirected("this edge is undirected", "write `->`"));
        }
        if !runs.is_empty() {
            return self.edge_attributes(runs);
        }
        let End::Nodes(nodes) = from else { return self.attributes(Owner::Graph).map(drop) };
        let Attributes { role, words, op, .. } = self.attributes(Owner::Node)?;
        for node in nodes {
            let node = &mut self.graph.nodes[node as usize];
            (node.role, node.words) = (role.clone().or(node.role.take()), words.unwrap_or(node.words));
            node.op = op.clone().or(node.op.take());
        }
        Ok(())
    }

    /// The attributes of a statement whose arrows made these runs of edges.
    fn edge_attributes(&mut self, runs: Vec<Range<usize>>) -> Result<()> {
        if let Some(key) = self.attributes(Owner::Edge)?.key {
            let keyed = self.keys.entry(key.text).or_default();
            let edges = runs.into_iter().flatten();
            self.repeats.extend(edges.filter(|&edge| !keyed.insert(self.graph.edges[edge].ends)));
        }
        Ok(())
    }

    fn join(&mut self, from: &End, to: &End, arrow: &Span) -> Result<()> {
        let count = |end: &End| match end {
            End::Nodes(nodes) => nodes.len() as u64,
            End::Subgraph(number) => self.subgraphs[*number].members.len() as u64,
        };
        let added = count(from) * count(to);
        self.written += added;
        let too_many = |fault: Diagnostic| fault.with_label(self.source.label(arrow.clone(), ""));
        limits::GRAPH_EDGES.check(self.written, "this graph").map_err(too_many)?;
        if added == 0 {
            return Ok(());
        }
        let [from, to] = [from, to].map(|end| match end {
            End::Nodes(nodes) => nodes.clone(),
            End::Subgraph(number) => self.subgraphs[*number].members.iter().copied().collect(),
        });
        for ends in from.iter().flat_map(|&from| to.iter().map(move |&to| [from, to])) {
            if self.joined.as_mut().is_none_or(|joined| joined.insert(ends)) {
                self.graph.edges.push(Edge { ends, span: arrow.clone() });
            }
        }
        Ok(())
    }

    fn subgraph(&mut self) -> Result<End> {
        let too_deep = |fault: Diagnostic| fault.with_label(self.source.label(self.lexer.span(), ""));
        limits::NESTING.check(self.open.len() as u64, "this subgraph").map_err(too_deep)?;
        let name = if self.accept(&Token::Subgraph)? { self.optional_name()? } else { None };
        let (outer, new) = (self.innermost(), self.subgraphs.len());
        let number = name
            .as_ref()
            .map_or(new, |name| *self.subgraphs[outer].inner.entry(name.text.clone()).or_insert(new));
        if number == new {
            self.subgraphs.push(Subgraph::default());
        }
        self.open.push(number);
        self.body()?;
        self.open.pop();
        Ok(End::Subgraph(number))
    }

    fn innermost(&self) -> usize {
        self.open[self.open.len() - 1]
    }

    /// Nodes separated by commas, each perhaps with a port. The first one's name has been read.
    fn nodes(&mut self, mut name: Word) -> Result<End> {
        let mut nodes = Vec::new();
        loop {
            nodes.push(self.mention(name));
            while self.accept(&Token::Mark(':'))? {
                self.name("a port")?;
            }
            if !self.accept(&Token::Mark(','))? {
                return Ok(End::Nodes(nodes));
            }
            name = self.name("a node")?;
        }
    }

    fn mention(&mut self, name: Word) -> u32 {
        let new = self.graph.nodes.len() as u32;
        let node = *self.numbers.entry(name.text.clone()).or_insert(new);
        if node == new {
            let mut defaults = self.open.iter().rev().map(|&number| &self.subgraphs[number].defaults);
            let role = defaults.clone().find_map(|defaults| defaults.role.clone());
            let op = defaults.clone().find_map(|defaults| defaults.op.clone());
            let words = defaults.find_map(|defaults| defaults.words).unwrap_or(1);
            self.graph.nodes.push(Node { name: name.text, role, words, op });
        }
        for &number in self.open[1..].iter().rev() {
            if !self.subgraphs[number].members.insert(node) {
                break;
            }
        }
        node
    }

    /// Any number of attribute lists. Of each attribute, the last value counts.
    fn attributes(&mut self, owner: Owner) -> Result<Attributes> {
        let mut found = Attributes::default();
        while self.accept(&Token::Mark('['))? {
            while !self.accept(&Token::Mark(']'))? {
                let key = self.name("an attribute or `]`")?;
                self.expect(&Token::Mark('='), "`=`")?;
                let value = self.name("a value")?;
                if !found.set(self.source, owner, &key.text, value)? {
                    self.warn_if_size(owner, &key);
                }
                if matches!(self.next, Some(Token::Mark(',' | ';'))) {
                    self.advance()?;
                }
            }
        }
        Ok(found)
    }

    fn warn_if_size(&mut self, owner: Owner, name: &Word) {
        if attributes::looks_like_size(owner, &name.text)
            && self.warned.len() < MOST_DIAGNOSTICS
            && self.warned.insert(name.text.clone())
        {
            self.graph.warnings.push(attributes::unused(self.source, owner, name));
        }
    }

    fn name(&mut self, wanted: &str) -> Result<Word> {
        self.optional_name()?.ok_or_else(|| self.unexpected(wanted))
    }

    fn optional_name(&mut self) -> Result<Option<Word>> {
        let Some(Token::Bare(text) | Token::Quoted(text)) = &mut self.next else { return Ok(None) };
        let mut word = Word { text: std::mem::take(text), span: self.lexer.span() };
        let is_quoted = matches!(self.advance()?, Some(Token::Quoted(_)));
        while is_quoted && self.accept(&Token::Mark('+'))? {
            let Some(Token::Quoted(more)) = &self.next else {
                return Err(self.unexpected("a quoted string"));
            };
            word.text += more;
            word.span.end = self.lexer.span().end;
            self.advance()?;
        }
        Ok(Some(word))
    }

    /// Moves on, and returns the token that was next.
    fn advance(&mut self) -> Result<Option<Token>> {
        let token = self.lexer.next().transpose().map_err(|()| {
            let message = match &self.source.text.as_bytes()[self.lexer.span().start..] {
                [b'"' | b'<', ..] => "this string is never closed",
                [b'/', b'*', ..] => "this comment is never closed",
                [b'0'..=b'9', ..] => "a name that starts with a digit must be a number, or stand in quotes",
                _ => "this character has no meaning in DOT outside quotes",
            };
            self.source.error(self.lexer.span(), message)
        })?;
        Ok(std::mem::replace(&mut self.next, token))
    }

    fn accept(&mut self, token: &Token) -> Result<bool> {
        Ok(self.next.as_ref() == Some(token) && self.advance()?.is_some())
    }

    fn expect(&mut self, token: &Token, wanted: &str) -> Result<()> {
        if self.accept(token)? { Ok(()) } else { Err(self.unexpected(wanted)) }
    }

    fn unexpected(&self, wanted: &str) -> Diagnostic {
        if self.next.is_some() {
            return self.source.error(self.lexer.span(), format!("expected {wanted}"));
        }
        let end = self.source.text.trim_end().len();
        self.source.error(end..end, format!("expected {wanted}, but the file ends"))
    }

    fn undirected(&self, message: &str, advice: &str) -> Diagnostic {
        self.source
            .error(self.lexer.span(), format!("{message}, but the game is played on a DAG"))
            .with_note(advice)
    }
}
