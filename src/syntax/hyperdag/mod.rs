//! The hyperDAG format of Papp, Anegg and Yzelman's database. A hyperedge is a value: its first *pin* is the node that
//! makes it, and the others read it.
//!
//! ```text
//! 1 3 3    % hyperedges, nodes, pins
//! 0 4      % hyperedge 0 has the communication weight 4
//! 0 1      % node 0 has the work weight 1
//! 1 1
//! 2 1
//! 0 0      % hyperedge 0 comes from node 0
//! 0 1      % and goes to nodes 1 and 2
//! 0 2
//! ```

mod detect;

use std::collections::BTreeMap;

use super::graph::{self, Edge, Node, ParsedGraph};
use crate::error::{Diagnostic, Source, Span};
use crate::limits;
use crate::text::{counted, quoted};
pub(crate) use detect::is_hyperdag;

type Result<T> = std::result::Result<T, Diagnostic>;

#[derive(Clone, Copy, PartialEq)]
enum Section {
    /// The index, then perhaps a communication weight and a memory weight.
    Hyperedges,
    /// The index, then a work weight or a type.
    Nodes,
    Pins,
    /// The index, a work weight and a communication weight.
    WeightedNodes,
}

/// The orders of sections: the database's, the earlier one that OneStopParallel also reads, and one without weights.
const DIALECTS: [&[Section]; 3] = [
    &[Section::Hyperedges, Section::Nodes, Section::Pins],
    &[Section::Pins, Section::WeightedNodes],
    &[Section::Pins],
];

/// The fields of a line, up to its comment.
fn fields(line: &str) -> impl Iterator<Item = &str> + Clone {
    let data = line.split(['%', '#']).next().unwrap_or("");
    data.split(|c: char| c.is_whitespace() || c == ',' || c == ';').filter(|field| !field.is_empty())
}

/// The first line with data.
#[derive(Clone, Copy)]
struct Header {
    hyperedges: u64,
    nodes: u64,
    pins: u64,
}

impl Header {
    fn of(line: &str) -> Option<Self> {
        let mut counts = fields(line).map(|field| field.parse::<u32>().ok().map(u64::from));
        Some(Self { hyperedges: counts.next()??, nodes: counts.next()??, pins: counts.next()?? })
    }

    fn lines(self, sections: &[Section]) -> u64 {
        let lines = |section: &Section| match section {
            Section::Hyperedges => self.hyperedges,
            Section::Nodes | Section::WeightedNodes => self.nodes,
            Section::Pins => self.pins,
        };
        sections.iter().map(lines).sum()
    }
}

pub(crate) fn parse(source: &Source) -> Result<ParsedGraph> {
    let mut lines = source.text.lines().filter(|line| fields(line).next().is_some());
    let first = lines.next().unwrap_or(&source.text[..0]);
    let mut reader = Reader::new(source, first)?;
    for &section in reader.dialect(first, lines.clone())? {
        for line in lines.by_ref().take(reader.header.lines(&[section]) as usize) {
            reader.read(section, line)?;
        }
    }
    reader.finish(first)
}

/// Where `part`, a slice of the source's text, lies in it.
fn span(source: &Source, part: &str) -> Span {
    let start = part.as_ptr().addr() - source.text.as_ptr().addr();
    start..start + part.len()
}

#[derive(Default)]
struct Hyperedge<'a> {
    source: Option<u32>,
    /// Its communication weight, and the text of that.
    weight: Option<(u64, &'a str)>,
}

/// What the file says and the game cannot. Each is reported once.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Doubt {
    Weightless,
    OtherMemoryWeight,
    OtherValue,
}

impl Doubt {
    fn message(self) -> &'static str {
        match self {
            Self::Weightless => "a weight of 0 counts as one word",
            Self::OtherMemoryWeight => {
                "a node has one size, so the communication weight counts and this memory weight is ignored"
            }
            Self::OtherValue => "a node has one size, so of its hyperedges the heaviest counts",
        }
    }
}

/// Its maps grow with the lines that are read, whatever the header claims.
struct Reader<'a> {
    source: &'a Source,
    header: Header,
    hyperedges: BTreeMap<u32, Hyperedge<'a>>,
    /// The words of each node that has been named, if it has a weight.
    nodes: BTreeMap<u32, Option<u64>>,
    /// Their ends are the file's indices.
    edges: Vec<Edge>,
    doubts: BTreeMap<Doubt, &'a str>,
}

impl<'a> Reader<'a> {
    fn new(source: &'a Source, first: &str) -> Result<Self> {
        let message = "a hyperDAG starts with three whole numbers: its hyperedges, nodes and pins";
        let header = Header::of(first).ok_or_else(|| source.error(span(source, first), message))?;
        let placed = |fault: Diagnostic| fault.with_label(source.label(span(source, first), ""));
        limits::GRAPH_EDGES
            .check(header.pins.saturating_sub(header.hyperedges), "this graph")
            .map_err(placed)?;
        let (hyperedges, nodes, edges, doubts) = Default::default();
        Ok(Self { source, header, hyperedges, nodes, edges, doubts })
    }

    fn error(&self, part: &str, message: String) -> Diagnostic {
        self.source.error(span(self.source, part), message)
    }

    /// The one with as many lines as follow the header.
    fn dialect(
        &self,
        first: &str,
        lines: impl Iterator<Item = &'a str> + Clone,
    ) -> Result<&'static [Section]> {
        let Header { hyperedges, nodes, pins } = self.header;
        // A file that lists its hyperedges and is cut short must not pass for a shorter dialect.
        let mut indices =
            Vec::from_iter(lines.clone().take(hyperedges as usize).map(|line| fields(line).next()));
        indices.sort_unstable();
        let lists_hyperedges = hyperedges > 1 && pins > hyperedges && indices.is_sorted_by(|a, b| a < b);
        let (found, dialects) = (lines.count() as u64, &DIALECTS[..if lists_hyperedges { 1 } else { 3 }]);
        dialects.iter().copied().find(|dialect| self.header.lines(dialect) == found).ok_or_else(|| {
            let counts = [(hyperedges, "hyperedge"), (nodes, "node"), (pins, "pin")];
            let [hyperedges, nodes, pins] = counts.map(|(count, noun)| counted(count, noun));
            let wanted = counted(self.header.lines(DIALECTS[0]), "line");
            self.error(
                first,
                format!("{hyperedges}, {nodes} and {pins} take {wanted}, but the hyperDAG has {found}"),
            )
        })
    }

    fn read(&mut self, section: Section, line: &'a str) -> Result<()> {
        if let Some(field) = fields(line).find(|field| field.parse::<f64>().is_err()) {
            return Err(self.error(field, format!("expected a number, but found {}", quoted(field))));
        }
        let mut fields = fields(line);
        let [first, second, third] = [(); 3].map(|()| fields.next());
        let first = first.unwrap_or(line);
        let lacking = |what: &str| self.error(line, format!("expected {what}"));
        match section {
            Section::Hyperedges => self.hyperedge(first, second, third),
            Section::Nodes => self.node(first),
            Section::Pins => self.pin(first, second.ok_or_else(|| lacking("a pin: a hyperedge and a node"))?),
            Section::WeightedNodes => {
                let weight = third.ok_or_else(|| lacking("a node, its work and its communication weight"))?;
                let (node, words) = (self.index(first, "node", self.header.nodes)?, self.weight(weight)?);
                match self.nodes.insert(node, Some(words)) {
                    Some(Some(_)) => Err(self.error(first, format!("node {node} is listed twice"))),
                    _ => Ok(()),
                }
            }
        }
    }

    fn index(&self, field: &str, noun: &str, count: u64) -> Result<u32> {
        field.parse().ok().filter(|&index| u64::from(index) < count).ok_or_else(|| {
            let all = counted(count, noun);
            self.error(
                field,
                format!("{} is no {noun}: the hyperDAG has {all}, numbered from 0", quoted(field)),
            )
        })
    }

    fn weight(&mut self, field: &'a str) -> Result<u64> {
        let words = graph::words(self.source, field, &span(self.source, field))?;
        if words == 0 {
            self.doubts.entry(Doubt::Weightless).or_insert(field);
        }
        Ok(words.max(1))
    }

    fn hyperedge(
        &mut self,
        index: &str,
        communication: Option<&'a str>,
        memory: Option<&'a str>,
    ) -> Result<()> {
        let number = self.index(index, "hyperedge", self.header.hyperedges)?;
        let weight = communication.map(|field| self.weight(field)).transpose()?.zip(communication);
        let value = |field: &str| field.parse::<f64>().ok();
        if let Some(memory) = memory.filter(|&memory| value(memory) != communication.and_then(value)) {
            self.doubts.entry(Doubt::OtherMemoryWeight).or_insert(memory);
        }
        match self.hyperedges.insert(number, Hyperedge { source: None, weight }) {
            Some(_) => Err(self.error(index, format!("hyperedge {number} is listed twice"))),
            None => Ok(()),
        }
    }

    fn node(&mut self, index: &str) -> Result<()> {
        let node = self.index(index, "node", self.header.nodes)?;
        match self.nodes.insert(node, None) {
            Some(_) => Err(self.error(index, format!("node {node} is listed twice"))),
            None => Ok(()),
        }
    }

    fn pin(&mut self, hyperedge: &str, node: &str) -> Result<()> {
        let place = span(self.source, hyperedge).start..span(self.source, node).end;
        let hyperedge = self.index(hyperedge, "hyperedge", self.header.hyperedges)?;
        let node = self.index(node, "node", self.header.nodes)?;
        let (hyperedge, words) =
            (self.hyperedges.entry(hyperedge).or_default(), self.nodes.entry(node).or_default());
        if let Some(source) = hyperedge.source {
            self.edges.push(Edge { ends: [source, node], span: place });
            return Ok(());
        }
        hyperedge.source = Some(node);
        if let Some((weight, field)) = hyperedge.weight {
            if words.is_some_and(|words| words != weight) {
                self.doubts.entry(Doubt::OtherValue).or_insert(field);
            }
            *words = Some(weight).max(*words);
        }
        Ok(())
    }

    fn finish(mut self, first: &str) -> Result<ParsedGraph> {
        let has_pin = |number: &u32| self.hyperedges.get(number).is_some_and(|edge| edge.source.is_some());
        if let Some(number) = (0..self.header.hyperedges as u32).find(|number| !has_pin(number)) {
            return Err(self.error(first, format!("hyperedge {number} has no pin, so no node makes it")));
        }
        let indices = Vec::from_iter(self.nodes.keys().copied());
        for edge in &mut self.edges {
            edge.ends = edge.ends.map(|end| indices.partition_point(|&index| index < end) as u32);
        }
        let node = |(index, words): (u32, Option<u64>)| Node {
            name: index.to_string(),
            role: None,
            op: None,
            words: words.unwrap_or(1),
        };
        let warning =
            |(doubt, field): (Doubt, &str)| self.source.warning(span(self.source, field), doubt.message());
        Ok(ParsedGraph {
            nodes: self.nodes.into_iter().map(node).collect(),
            edges: self.edges,
            warnings: self.doubts.into_iter().map(warning).collect(),
        })
    }
}
