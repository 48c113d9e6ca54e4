//! What a part of a plan costs. It counts the events of [`work`] and of the caches, and a processor prices them.

mod work;

use rustc_hash::FxHashMap;

use super::request::Request;
use super::sample::Sample;
use crate::cancel::checkpoint;
use crate::dag::{NodeId, TermId};
use crate::machine::{CacheModel, Event, Profile, Tally, Use};
use crate::plan::{Block, Code, Node, Run, Series, Source};
use work::Work;

/// A block waits for what this many blocks before it have written.
const CHAIN_REACH: u32 = 2;

/// The means over the units that are priced.
#[derive(Clone, Debug, Default)]
pub(crate) struct Price {
    pub cycles: f64,
    /// Those that would go if nothing missed the first cache.
    pub stalls: f64,
    pub events: Tally,
}

impl Price {
    pub(super) fn of(events: Tally, unit: &Profile) -> Self {
        Self { cycles: events.cycles(unit.price), stalls: events.stalls(unit.price), events }
    }

    /// Adds another, so many `times`.
    pub(super) fn add(&mut self, other: &Self, times: f64) {
        (self.cycles, self.stalls) = (self.cycles + times * other.cycles, self.stalls + times * other.stalls);
        self.events.add_all(&other.events, times);
    }

    /// Whether another order could gain enough to be worth a search.
    pub fn is_stalled(&self) -> bool {
        self.stalls > 0.15 * self.cycles
    }
}

/// The data of some terms, as the items of a cache: lines, and rows of wide tensors.
#[derive(Clone)]
pub(super) struct Scope<'a> {
    request: Request<'a>,
    /// What is priced stands for so many times as much.
    pub scale: f64,
    /// For each tensor, the number of its first item; and then that of all items.
    firsts: Vec<usize>,
    /// The words of a line.
    line: u32,
    /// The rows that the terms touch, and the bytes of all else, tables included.
    pub rows: u64,
    other_bytes: u64,
}

impl<'a> Scope<'a> {
    pub fn new(request: Request<'a>, terms: impl Iterator<Item = TermId>) -> Self {
        let (dag, line) = (request.dag, request.settings.machine().line as usize);
        let mut firsts = vec![0];
        for tensor in &dag.tensors {
            let items = if dag.is_const(tensor.first) {
                0
            } else {
                tensor.count().div_ceil(if tensor.wide { 1 } else { line })
            };
            firsts.push(firsts[firsts.len() - 1] + items);
        }
        let mut scope = Self { request, scale: 1.0, line: line as u32, firsts, rows: 0, other_bytes: 0 };
        let (mut is_touched, word) = (vec![false; scope.items()], dag.scalar.bytes() as u64);
        let mut last = None;
        for term in terms {
            let form = dag.form(term);
            scope.other_bytes += size_of::<u16>() as u64;
            let mut touch = |node: NodeId, tensor: usize| {
                if dag.is_const(node) {
                    scope.other_bytes += word;
                } else if !std::mem::replace(&mut is_touched[scope.item(tensor, node)], true) {
                    let is_wide = dag.tensors[tensor].wide;
                    scope.rows += u64::from(is_wide);
                    scope.other_bytes += if is_wide { 0 } else { line as u64 * word };
                }
            };
            dag.operands(term).iter().zip(&form.operands).for_each(|(&node, &tensor)| touch(node, tensor));
            if last.replace(dag.target(term)) != Some(dag.target(term)) {
                touch(dag.target(term), form.target);
            }
        }
        scope
    }

    fn items(&self) -> usize {
        self.firsts[self.firsts.len() - 1]
    }

    fn item(&self, tensor: usize, node: NodeId) -> usize {
        let nodes = &self.request.dag.tensors[tensor];
        let local = node.index() - nodes.first.index();
        let tiled = self.request.tiled.filter(|tiled| tiled.formals[tensor]);
        let local = tiled.map_or(local as u32, |tiled| tiled.tiling.ranks[local]);
        self.firsts[tensor] + if nodes.wide { local } else { local / self.line } as usize
    }

    /// The bytes that are touched on so many lanes.
    pub fn footprint(&self, lanes: u64) -> f64 {
        self.rows as f64 * lanes as f64 * self.request.dag.scalar.bytes() as f64 + self.other_bytes as f64
    }

    /// How many caches the data overflow.
    pub fn depth(&self) -> usize {
        let unit = &self.request.priced()[self.request.priced().len() - 1];
        self.request.settings.caches(unit).exceeded(self.footprint(self.request.width())).count()
    }

    pub fn price(&self, node: impl Fn(&Profile) -> Node) -> Price {
        self.price_of_sample(node, self.scale)
    }

    /// The price of `scale` times as much as the node, which holds no loop.
    pub fn price_of_sample(&self, node: impl Fn(&Profile) -> Node, scale: f64) -> Price {
        let (mut price, units) = (Price::default(), self.request.priced());
        for unit in units {
            let events = self.events(unit, &node(unit), self.request.width().max(1), scale);
            price.add(&Price::of(events, unit), 1.0 / units.len() as f64);
        }
        price
    }

    /// What a `plain` price becomes if the code asks for so many whole `rows` ahead.
    pub fn prefetching(&self, plain: &Price, rows: u64) -> Price {
        let unit = &self.request.priced()[0];
        let lines = self.request.row_bytes().div_ceil(self.request.settings.caches(unit).line_bytes);
        Price::of(plain.events.prefetching(lines as f64 * rows as f64 * self.scale), unit)
    }

    /// The runs of a node, or a sample of their blocks with its scale.
    fn runs(&self, node: &Node) -> (Vec<Run>, f64) {
        let mut runs = Vec::new();
        node.visit_runs(&mut |run| runs.push(run.clone()));
        let works = runs
            .iter()
            .flat_map(|run| run.blocks.clone().map(|block| 1 + run.series.blocks.get(block).terms.len()));
        let total = works.clone().sum();
        // A series that stands for a larger one is a sample already.
        if !Sample::pays(self.request, total / 2) {
            return (runs, 1.0);
        }
        let (sample, mut first, mut parts) = (Sample::new(self.request, total, works), 0, Vec::new());
        for Run { series, blocks } in &runs {
            let within = |at: usize| blocks.start + at.saturating_sub(first).min(blocks.len());
            let own = sample.stretches.iter().map(|stretch| within(stretch.start)..within(stretch.end));
            parts.extend(
                own.filter(|own| !own.is_empty()).map(|blocks| Run { series: series.clone(), blocks }),
            );
            first += blocks.len();
        }
        (parts, sample.scale)
    }

    /// The first round of a loop stands for all.
    fn events(&self, unit: &Profile, node: &Node, lanes: u64, scale: f64) -> Tally {
        let mut events = Tally::default();
        match node {
            Node::Strips { body, .. } | Node::Spans { body, .. } => {
                let vector = self.request.vector(unit);
                if let Some(first) = node.rounds(0..lanes, vector).next() {
                    let is_spans = matches!(node, Node::Spans { .. });
                    let covered = if is_spans { lanes / vector * vector } else { lanes - first.start };
                    let length = first.end - first.start;
                    events.add_all(&self.events(unit, body, length, scale), covered as f64 / length as f64);
                }
            }
            Node::Fill(tensor) => {
                let nodes = &self.request.dag.tensors[*tensor];
                let mut meter = Meter::new(self, unit, lanes);
                nodes.nodes().for_each(|node| meter.touch(*tensor, node, true));
                events = meter.caches.tally();
                events.add(
                    Event::Slot,
                    2.0 * unit.slots(nodes.count() * lanes as usize, self.request.dag.scalar),
                );
            }
            _ if node.has_only_runs() => {
                let (runs, share) = self.runs(node);
                let mut meter = Meter::new(self, unit, lanes);
                runs.iter().for_each(|run| meter.run(run));
                events = meter.total(scale * share);
            }
            _ => node
                .children()
                .iter()
                .for_each(|child| events.add_all(&self.events(unit, child, lanes, scale), 1.0)),
        }
        events
    }
}

/// Follows runs through the caches.
struct Meter<'a> {
    scope: &'a Scope<'a>,
    unit: &'a Profile,
    lanes: u64,
    caches: CacheModel,
    /// Templates for an access to a line, and to a strip of a row. The item is filled in later.
    uses: [Use; 2],
    work: Vec<Work<'a>>,
    numbers: FxHashMap<*const Series, usize>,
    /// The run before.
    last: Option<&'a Run>,
    events: Tally,
    /// If some block reads a tensor that it writes: when each element of such a tensor was written.
    written: FxHashMap<NodeId, u32>,
    clock: u32,
}

impl<'a> Meter<'a> {
    fn new(scope: &'a Scope<'a>, unit: &'a Profile, lanes: u64) -> Self {
        let (request, caches) = (scope.request, scope.request.settings.caches(unit));
        let (bytes, row_bytes) =
            (lanes.saturating_mul(request.dag.scalar.bytes() as u64), request.row_bytes().max(1));
        let is_whole = bytes >= row_bytes;
        // Strips of rows that lie a large power of two apart crowd into few sets.
        let room =
            if is_whole { bytes } else { bytes.max((1 << row_bytes.trailing_zeros()).min(unit.way_bytes)) };
        let size = |bytes: u64| bytes.min(u64::from(u32::MAX)) as u32;
        let line = Use {
            item: 0,
            lines: 1.0,
            room: size(caches.line_bytes),
            writes: false,
            unprefetched: None,
            is_adjacent: true,
        };
        let lines = bytes as f64 / caches.line_bytes as f64;
        let row = Use { lines, room: size(room), unprefetched: Some(lines), is_adjacent: is_whole, ..line };
        let caches =
            CacheModel::new(caches, scope.items(), scope.footprint(request.width()), scope.footprint(lanes));
        let (work, numbers, events, written) = Default::default();
        Self {
            scope,
            unit,
            lanes,
            caches,
            uses: [line, row],
            work,
            numbers,
            last: None,
            events,
            written,
            clock: CHAIN_REACH,
        }
    }

    fn touch(&mut self, tensor: usize, node: NodeId, writes: bool) {
        let like = self.uses[usize::from(self.scope.request.dag.tensors[tensor].wide)];
        self.caches.touch(Use { item: self.scope.item(tensor, node), writes, ..like });
    }

    fn run(&mut self, run: &'a Run) {
        checkpoint();
        let (Run { series, blocks }, dag) = (run, self.scope.request.dag);
        let number = *self.numbers.entry(std::sync::Arc::as_ptr(series)).or_insert(self.work.len());
        if number == self.work.len() {
            self.work.push(Work::new(self.scope.request, self.unit, series, self.lanes));
        }
        if self.last.replace(run).is_some_and(|last| !last.leads_to(run)) {
            self.events.add(Event::Dispatch, 1.0);
        }
        self.uses[1].unprefetched = Some(match series.code {
            Code::Unrolled { prefetch: Some(_), .. } => 0.0,
            Code::Unrolled { .. } => self.uses[1].lines.min(self.unit.lines_to_lock_on),
            _ => self.uses[1].lines,
        });
        let is_chained =
            series.steps.iter().any(|step| step.sources.contains(&Source::Element(series.target)));
        for block in blocks.clone().map(|block| series.blocks.get(block)) {
            let table_bytes = self.work[number].add(block);
            if is_chained {
                self.chain(block);
            }
            if self.caches.is_idle() {
                continue;
            }
            self.caches.stream(table_bytes);
            let mut before = None;
            for &term in block.terms {
                for (&node, &tensor) in dag.operands(term).iter().zip(&dag.form(term).operands) {
                    let is_read = !dag.is_const(node) && Some(tensor) != self.work[number].streamed;
                    if is_read && node != dag.target(term) && before.replace(node) != Some(node) {
                        self.touch(tensor, node, false);
                    }
                }
                // As in the game, the only fast memory holds a sum while it grows.
                if !self.scope.request.settings.has_outer_caches {
                    self.touch(series.target, dag.target(term), true);
                }
            }
            let targets = block.mirrored().map(|term| dag.target(term)).chain(block.targets.iter().copied());
            targets.for_each(|target| self.touch(series.target, target, true));
        }
    }

    fn chain(&mut self, block: Block) {
        self.clock += 1;
        let mut reads = block.terms.iter().flat_map(|&term| self.scope.request.dag.reads(term));
        if reads.any(|node| self.written.get(&node).is_some_and(|&at| self.clock - at <= CHAIN_REACH)) {
            self.events.add(Event::Chain, 1.0);
        }
        self.written.extend(block.targets.iter().map(|&target| (target, self.clock)));
    }

    fn total(self, scale: f64) -> Tally {
        let mut events = Tally::default();
        events.add_all(&self.events, scale);
        events.add_all(&self.caches.tally(), scale);
        self.work.iter().for_each(|work| events.add_all(&work.events(scale), 1.0));
        events
    }
}
