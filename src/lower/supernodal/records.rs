//! The tables of a factorisation and of its solves.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::dag::Factor;
use crate::ir::{Expr, Table};
use crate::lists::Lists;
use crate::lower::builder::Tables;
use crate::plan::{FactorTask, Form, PanelUpdate, STRIP_GROUPS, Supernodes};
use crate::tensor::on_side;

/// The lines that stay in the first cache while the columns of a group are eliminated from them.
const ELIMINATED_LINES: u32 = 48;

/// The tables of the ops so far, which all vector units share.
#[derive(Default)]
pub(in crate::lower) struct Made {
    /// By the factor and the array that its matrix is read from.
    pub(super) factors: BTreeMap<(usize, usize, Option<usize>), Factoring>,
    pub(super) solves: BTreeMap<usize, Solving>,
}

/// A table has at least one entry, and here no entries that are known beforehand.
pub(super) fn table(tables: &mut Tables, mut indices: Vec<u64>) -> Expr {
    indices.resize(indices.len().max(1), 0);
    tables.add(Table::Indices(indices))
}

/// The code that a record is for. Each names its fields where it reads them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Assemble,
    /// With the rows on each side, if they have straight-line code.
    Scalar(Option<[u32; 2]>),
    Column,
    Update,
    Eliminate,
}

#[derive(Clone)]
pub(super) struct Factoring {
    /// Those that occur, each with the number of its fields. A record is a place here, and then those.
    pub kinds: Vec<(Kind, usize)>,
    pub records: Expr,
    /// Where each part starts among the records, and each wavefront among the parts; and then the ends.
    pub parts: Vec<u64>,
    pub wavefronts: Vec<u64>,
    pub order: Expr,
    /// For each entry of the matrix, where it goes and where it comes from.
    pub entries: [Expr; 2],
    /// The position of each update by a short column.
    pub targets: Expr,
    /// For the lines of the source of an update, those of its target.
    pub lines: Expr,
    /// The elements that packed multipliers take.
    pub pack: u64,
}

struct Writer<'a> {
    plan: &'a Supernodes,
    straight: Vec<[u32; 2]>,
    /// For each supernode, the positions of its entries of the matrix in the storage and in the source.
    entries: Lists<[u64; 2]>,
    kinds: Vec<(Kind, usize)>,
    records: Vec<u64>,
    targets: Vec<u64>,
    /// It starts with the numbers that neighbouring lines can share.
    lines: Vec<u64>,
    /// By source, target and side: the first line of the source that the target has, and the place of that in `lines`.
    known_lines: FxHashMap<[usize; 3], (u32, u64)>,
}

/// The lengths of short columns that get straight-line code, within a budget of statements: those with the most columns for theirs.
fn straight_lengths(
    lengths: impl Iterator<Item = [u32; 2]>,
    statements: impl Fn([u32; 2]) -> u64,
    mut budget: u64,
) -> Vec<[u32; 2]> {
    let mut columns = BTreeMap::<[u32; 2], u64>::new();
    lengths.for_each(|length| *columns.entry(length).or_default() += 1);
    let mut all = Vec::from_iter(columns);
    let gain =
        |&(length, columns): &([u32; 2], u64)| 1024 * columns * u64::from(2 + length[1]) / statements(length);
    all.retain(|own| own.1 >= 8);
    all.sort_by_key(|own| Reverse(gain(own)));
    let mut fits =
        |length: &[u32; 2]| budget.checked_sub(statements(*length)).map(|left| budget = left).is_some();
    all.into_iter().map(|own| own.0).filter(|length| fits(length)).collect()
}

impl Factoring {
    /// The entries of the matrix lie in their source as `gathered` says, or else in their own order.
    pub fn new(plan: &Supernodes, factor: &Factor, gathered: Option<&[u32]>, tables: &mut Tables) -> Self {
        let numbers = plan.numbers();
        let entries = Vec::from_iter(factor.pattern.iter().enumerate().map(|(at, entry)| {
            let entry = on_side(plan.sides(), [0, 1].map(|at| numbers[entry[at] as usize]));
            let from = gathered.map_or(at as u64, |positions| positions[at].into());
            (plan.owners[entry.2 as usize] as usize, [plan.position(entry).expect("it is checked"), from])
        }));
        let all = 0..plan.nodes.len();
        let scalars =
            all.clone().filter(|&node| plan.nodes[node].form == Form::Scalar).map(|node| plan.counts(node));
        let statements = |[lower, upper]: [u32; 2]| {
            8 + u64::from(lower + 2) * u64::from(upper + 1) * plan.sides() as u64 / 2
        };
        let panels = all.clone().filter(|&node| plan.nodes[node].form == Form::Panel);
        let tallest =
            panels.flat_map(|node| (0..plan.sides()).map(move |side| plan.height(node, side))).max();
        let mut writer = Writer {
            plan,
            straight: straight_lengths(scalars, statements, plan.unrolled[0]),
            entries: Lists::grouped(plan.nodes.len(), entries.into_iter()),
            kinds: Vec::new(),
            records: Vec::new(),
            targets: Vec::new(),
            lines: (0..tallest.unwrap_or(0).into()).collect(),
            known_lines: FxHashMap::default(),
        };
        let (mut parts, mut wavefronts) = (vec![0], vec![0]);
        for wavefront in &plan.wavefronts {
            for part in wavefront {
                part.iter().for_each(|task| writer.task(task));
                parts.push(writer.records.len() as u64);
            }
            wavefronts.push(parts.len() as u64 - 1);
        }
        let widest = plan.nodes.iter().map(|node| node.width()).max().unwrap_or(1);
        Self {
            kinds: writer.kinds,
            records: table(tables, writer.records),
            parts,
            wavefronts,
            order: table(tables, plan.order.iter().map(|&column| column.into()).collect()),
            entries: [0, 1].map(|field| {
                table(tables, writer.entries.items().iter().map(|entry| entry[field]).collect())
            }),
            targets: table(tables, writer.targets),
            lines: table(tables, writer.lines),
            pack: u64::from(widest * widest.next_multiple_of(plan.group).min(STRIP_GROUPS * plan.group)),
        }
    }
}

impl Writer<'_> {
    fn record(&mut self, kind: Kind, fields: &[u64]) {
        let number = self.kinds.iter().position(|known| known.0 == kind).unwrap_or(self.kinds.len());
        self.kinds.extend((number == self.kinds.len()).then_some((kind, fields.len())));
        self.records.push(number as u64);
        self.records.extend(fields);
    }

    fn task(&mut self, task: &FactorTask) {
        let plan = self.plan;
        match task {
            FactorTask::Assemble(nodes) => {
                let (first, last) = (nodes.start, nodes.end - 1);
                let entries =
                    [self.entries.range(first).start, self.entries.range(last).end].map(|at| at as u64);
                self.record(
                    Kind::Assemble,
                    &[plan.nodes[first].start, plan.end(last), entries[0], entries[1]],
                );
            }
            FactorTask::Columns(nodes) => {
                let (own, counts) = (&plan.nodes[nodes.start], plan.counts(nodes.start));
                let (first, next) = (u64::from(own.columns.start), self.targets.len() as u64);
                let kind = match own.form {
                    Form::Scalar => {
                        Kind::Scalar(Some(counts).filter(|counts| self.straight.contains(counts)))
                    }
                    _ => Kind::Column,
                };
                self.record(
                    kind,
                    &[own.start, first, first + nodes.len() as u64, counts[0].into(), counts[1].into(), next],
                );
                let updated =
                    nodes.clone().filter(|_| own.form == Form::Scalar).flat_map(|node| plan.updated(node));
                self.targets.extend(
                    updated.map(|entry| plan.position(on_side(plan.sides(), entry)).expect("it is checked")),
                );
            }
            FactorTask::Update(update) => {
                let PanelUpdate { source, target, side, multipliers, lines } = update;
                let places = [(plan.other(*side), multipliers), (*side, lines)]
                    .map(|(side, own)| self.lines_of([*source, *target, side], own.start));
                self.update(update, plan.nodes[*source].columns.len(), 0, places);
            }
            FactorTask::Finish(node, lines) => self.finish(*node, lines),
        }
    }

    /// Where the target's line for a line of the source stands in the table. Those of the later lines follow.
    fn lines_of(&mut self, key @ [source, target, side]: [usize; 3], line: u32) -> u64 {
        let (plan, rows) = (self.plan, &self.plan.rows[side][source]);
        let (first, place) = *self.known_lines.entry(key).or_insert_with(|| {
            let (skipped, place) =
                (rows.partition_point(|&row| row < plan.nodes[target].columns.start), self.lines.len());
            // Of a side that gives only multipliers, the target need not have the later rows.
            self.lines
                .extend(rows[skipped..].iter().map_while(|&row| plan.line(target, side, row)).map(u64::from));
            let (least, most) = (self.lines[place], self.lines[self.lines.len() - 1]);
            let are_neighbours = (most - least) as usize == self.lines.len() - 1 - place;
            self.lines.truncate(if are_neighbours { place } else { usize::MAX });
            (plan.nodes[source].width() + skipped as u32, if are_neighbours { least } else { place as u64 })
        });
        place + u64::from(line - first)
    }

    /// By `depth` columns of the source from the `first` on. `places` are those of the multipliers and of the lines.
    fn update(&mut self, update: &PanelUpdate, depth: usize, first: u32, places: [u64; 2]) {
        let (plan, PanelUpdate { source, target, side, multipliers, lines }) = (self.plan, update);
        let (group, first) = (u64::from(plan.group), u64::from(first));
        let least = self.lines[places[0] as usize] / group * group;
        let span =
            (self.lines[places[0] as usize + multipliers.len() - 1] + 1 - least).next_multiple_of(group);
        let fields = [
            plan.nodes[*source].start + first,
            plan.line_start(*source, plan.other(*side), multipliers.start) + first,
            plan.line_start(*source, *side, lines.start) + first,
            plan.stride(*source).into(),
            depth as u64,
            places[0],
            multipliers.len() as u64,
            least,
            span,
            places[1],
            lines.len() as u64,
            plan.side_start(*target, *side) + least,
            plan.stride(*target).into(),
        ];
        self.record(Kind::Update, &fields);
    }

    /// Left-looking within the panel: strip by strip, and in each group by group.
    fn finish(&mut self, node: usize, lines: &[Range<u32>; 2]) {
        let (plan, width, strip) = (self.plan, self.plan.nodes[node].width(), STRIP_GROUPS * self.plan.group);
        for first in (0..width).step_by(plan.group as usize) {
            let (end, own) = (
                width.min(first + plan.group),
                lines.clone().map(|own| own.start.max(first)..own.end.max(first)),
            );
            let (from, multipliers) = match first % strip {
                0 => (0, first..width.min(first + strip)),
                within => (first - within, first..end),
            };
            for side in (0..plan.sides()).filter(|&side| first > 0 && !own[side].is_empty()) {
                let update = PanelUpdate {
                    source: node,
                    target: node,
                    side,
                    multipliers: multipliers.clone(),
                    lines: own[side].clone(),
                };
                self.update(&update, (first - from) as usize, from, [first, own[side].start].map(u64::from));
            }
            let (columns, scales) =
                (plan.nodes[node].columns.start + first, plan.nodes[node].start + u64::from(first));
            let longest = own[0].len().max(own[1].len()) as u32;
            let bands = if end - first > 1 {
                longest.div_ceil(ELIMINATED_LINES)
            } else {
                u32::from(lines[0].start == 0)
            };
            for band in 0..bands {
                // The first band has the diagonal block on both sides, since the multipliers come from that.
                let cut = |side: usize, band: u32| {
                    let length = own[side].len() as u64;
                    let least = length.min(u64::from(band.min(1) * plan.group));
                    u64::from(own[side].start - first)
                        + least.max(length * u64::from(band) / u64::from(bands))
                };
                let mut fields = vec![
                    u64::from(band == 0 && lines[0].start == 0),
                    columns.into(),
                    (end - first).into(),
                    plan.stride(node).into(),
                    scales,
                ];
                for side in 0..plan.sides() {
                    fields.extend([
                        plan.line_start(node, side, first) + u64::from(first),
                        cut(side, band),
                        cut(side, band + 1),
                    ]);
                }
                self.record(Kind::Eliminate, &fields);
            }
        }
    }
}

/// The fields of a record of a solve, which is for a panel or for a run of single columns.
pub(super) const SOLVE_FIELDS: [&str; 6] = ["kind", "start", "stride", "width", "height", "first"];

#[derive(Clone)]
pub(super) struct Solving {
    /// What the kinds stand for: a panel, or else single columns, perhaps with straight-line code for so many rows.
    pub kinds: Vec<(bool, Option<u32>)>,
    /// So many for each side, one side after the other.
    pub count: u64,
    pub records: Expr,
    /// For each line, its row in the kernel.
    pub rows: Expr,
}

impl Solving {
    pub fn new(plan: &Supernodes, tables: &mut Tables) -> Self {
        let (mut kinds, mut records, mut rows, all) =
            (Vec::new(), Vec::new(), Vec::new(), 0..plan.nodes.len());
        let singles = all.clone().filter(|&node| plan.nodes[node].form != Form::Panel);
        let lengths = singles.flat_map(|node| plan.counts(node)).map(|count| [count, 0]);
        let straight = straight_lengths(lengths, |[count, _]| 6 + u64::from(count), plan.unrolled[1]);
        for (side, run) in
            (0..plan.sides()).flat_map(|side| plan.runs(all.clone()).map(move |run| (side, run)))
        {
            let (node, own) = (run.start, &plan.nodes[run.start]);
            let (is_panel, height) = (own.form == Form::Panel, plan.height(node, side));
            let kind =
                (is_panel, Some(height - 1).filter(|&count| !is_panel && straight.contains(&[count, 0])));
            let number = kinds.iter().position(|known| *known == kind).unwrap_or(kinds.len());
            kinds.extend((number == kinds.len()).then_some(kind));
            let stride = if is_panel { plan.stride(node).into() } else { plan.end(node) - own.start };
            let width = u64::from(own.width()) * run.len() as u64;
            records.extend([
                number as u64,
                plan.side_start(node, side),
                stride,
                width,
                height.into(),
                rows.len() as u64,
            ]);
            let lines = run.flat_map(|node| {
                plan.nodes[node].columns.clone().chain(plan.rows[side][node].iter().copied())
            });
            rows.extend(lines.map(|row| u64::from(plan.order[row as usize])));
        }
        let count = (records.len() / SOLVE_FIELDS.len() / plan.sides()) as u64;
        Self { kinds, count, records: table(tables, records), rows: table(tables, rows) }
    }
}
