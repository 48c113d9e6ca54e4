//! The code of a [`Fusion`]: its loops, its table, and in those the turns of its [members](super::members).

use super::axes::{self, Names, max, min};
use super::builder::{Indices, choose};
use super::members::{Callee, Stand};
use super::program::Lowering;
use crate::check::Guard;
use crate::dag::outline::{Call, Nest};
use crate::ir::{Expr, IndexOp, Loop, Stmt, Type};
use crate::lists::Lists;
use crate::plan::{Fusion, Member, SharedLoop, Shift, Task, TaskTable};

/// A loop in one of its iterations.
struct Open {
    front: Expr,
    end: Expr,
    /// For each member, its rows, which may reach past its last. `None` if it has none.
    rows: Vec<Option<[Expr; 2]>>,
}

struct Writer<'l, 'a> {
    lowering: &'l mut Lowering<'a>,
    fusion: &'l Fusion,
    /// Its first op, if that is a call.
    call: Option<&'a Call>,
    /// For each member that is a nest: that, its axes that are cut, and its function.
    nests: Vec<Option<(&'a Nest, Vec<usize>, Callee)>>,
    open: Vec<Open>,
    names: Names,
}

impl Lowering<'_> {
    pub(super) fn fusion(&mut self, fusion: &Fusion) -> Stmt {
        let (outline, mut nests) = (self.outline, Vec::new());
        for (number, member) in fusion.members.iter().enumerate() {
            let own = if let Member::Nest { op, tiling } = member {
                outline.ops[*op].nest().zip(Some(tiling))
            } else {
                None
            };
            nests.push(own.map(|(nest, tiling)| {
                let in_table = fusion.table.as_ref().and_then(|table| table.axes[number]);
                let cut = Vec::from_iter(
                    fusion.loops.iter().map(|shared| shared.shifts[number].index).chain(in_table),
                );
                let callee = self.callee(fusion, nest, tiling, &cut);
                (nest, cut, callee)
            }));
        }
        let call = outline.ops[fusion.ops.start].call();
        let without_axes = call.iter().flat_map(|call| &call.bounds).filter(|bound| bound.indices() == 0);
        let condition =
            axes::join(without_axes.map(|bound| axes::holds(&Guard::NotNegative(bound.clone()), &[])), false);
        axes::only_if(
            condition,
            Writer { lowering: self, fusion, call, nests, open: Vec::new(), names: Names::default() }.loops(),
        )
    }
}

/// The end of the rows of a nest, and of its turns. A reduction over nothing must still start and finish its targets.
fn ends(nest: &Nest, axis: usize) -> [Expr; 2] {
    let end = axes::extent(nest.statement.extents[axis]);
    [end.clone(), if nest.free() >> axis & 1 == 1 { end } else { max(end, Expr::Int(1)) }]
}

impl Writer<'_, '_> {
    /// The range of the next outer axis of a call, or after those of its lanes.
    fn span(&mut self, call: &Call, code: &mut Vec<Stmt>) -> [Expr; 2] {
        let at = Vec::from_iter(self.open.iter().map(|open| open.front.clone()));
        if at.len() == call.outer && call.extents.len() > call.outer + 1 {
            return [0, call.width().expect("axes are joined only if they are fixed")].map(Expr::Int);
        }
        self.names.ends(&call.interval(at.len()), &at, None, code)
    }

    /// The loops that are not yet open.
    fn loops(&mut self) -> Vec<Stmt> {
        let (fusion, mut code) = (self.fusion, Vec::new());
        let Some(shared @ SharedLoop { shifts, bands, .. }) = fusion.loops.get(self.open.len()) else {
            return self.tasks();
        };
        let [first, end] = match self.call {
            Some(call) => self.span(call, &mut code),
            None => {
                let all = self.nests.iter().flatten().zip(shifts);
                let all =
                    all.map(|((nest, ..), shift)| ends(nest, shift.index)[1].clone() + shift.lag as u64);
                [
                    Expr::Int(0),
                    all.fold(Expr::Int(0), |most, end| self.names.bind("end", max(most, end), &mut code)),
                ]
            }
        };
        let Some(bands) = bands else {
            code.push(self.turns(shared, [first, end], |_| Expr::Int(0)));
            return code;
        };
        let start = self.names.fresh("band", Type::Signed);
        let first_row = |member: usize| match bands.margins[member] {
            0 => start.clone(),
            margin => {
                Expr::select(start.clone().op(IndexOp::Greater, 0u64), start.clone() + margin, Expr::Int(0))
            }
        };
        let inside = self.turns(shared, [start.clone(), start.clone() + bands.rows], first_row);
        code.push(Loop::upto(&start, &end).step(bands.rows).parallel(true).body(vec![inside]));
        let at_seam = |(shift, &margin): (&Shift, &u64)| {
            (shift.lag as u64 + margin > 0)
                .then(|| [start.clone() - shift.lag as u64, start.clone() + margin])
        };
        let rows = Vec::from_iter(shifts.iter().zip(&bands.margins).map(at_seam));
        if rows.iter().any(Option::is_some) {
            let seam = self.within(Open { front: start.clone(), end: end.clone(), rows });
            code.push(Loop::new(&start, bands.rows, end).step(bands.rows).parallel(true).body(seam));
        }
        code
    }

    /// A loop over a range of positions, in which no member starts before its `first_row`.
    fn turns(
        &mut self,
        shared: &SharedLoop,
        [from, to]: [Expr; 2],
        first_row: impl Fn(usize) -> Expr,
    ) -> Stmt {
        let front = self.names.fresh("front", Type::Signed);
        let rows = shared.shifts.iter().enumerate().map(|(member, shift)| {
            let (from, margin) = (
                front.clone() - shift.lag as u64,
                shared.bands.as_ref().map_or(0, |bands| bands.margins[member]),
            );
            let is_inside = shift.lag == 0 && margin == 0;
            Some([
                if is_inside { from.clone() } else { max(from.clone(), first_row(member)) },
                from + shared.step,
            ])
        });
        let body = self.within(Open { front: front.clone(), end: to.clone(), rows: rows.collect() });
        Loop::new(&front, from, to).step(shared.step).body(body)
    }

    fn within(&mut self, open: Open) -> Vec<Stmt> {
        self.open.push(open);
        let code = self.loops();
        self.open.pop();
        code
    }

    /// Where a call stands, and whether it has any lanes there.
    fn stand(&mut self, code: &mut Vec<Stmt>) -> (Stand, Expr) {
        let mut at = Vec::from_iter(self.open.iter().map(|open| open.front.clone()));
        let Some(call) = self.call.filter(|call| call.lane().is_some()) else {
            return (Stand { at, width: Expr::Int(1) }, Expr::Int(1));
        };
        let (first, width, has_lanes) = match self.fusion.strip(call) {
            Some(strip) => {
                let (Open { front, end, .. }, is_even) =
                    (&self.open[call.outer], call.width().is_some_and(|width| width % strip == 0));
                let width =
                    if is_even { Expr::Int(strip) } else { min(end.clone() - front, Expr::Int(strip)) };
                (at.remove(call.outer), self.names.bind("width", width, code), Expr::Int(1))
            }
            None => {
                let [from, to] = self.span(call, code);
                // A reduction over no lanes still starts its targets.
                let is_whole = call.interval(call.outer).is_whole();
                (from.clone(), to.clone() - &from, if is_whole { Expr::Int(1) } else { axes::less(from, to) })
            }
        };
        at.resize(call.extents.len() - 1, Expr::Int(0));
        at.push(first);
        (Stand { at, width }, has_lanes)
    }

    /// One turn of each member, or all those of the table.
    fn tasks(&mut self) -> Vec<Stmt> {
        let (fusion, mut code) = (self.fusion, Vec::new());
        let ((stand, has_lanes), tile) =
            (self.stand(&mut code), fusion.table.as_ref().map(|_| Expr::index("tile")));
        let turns =
            Vec::from_iter((0..fusion.members.len()).map(|member| self.turn(member, &stand, tile.as_ref())));
        let body = match fusion.table.as_ref().zip(tile) {
            Some((table, tile)) => vec![self.table(table, tile, turns)],
            None => turns.concat(),
        };
        code.push(axes::only_if(has_lanes, body));
        code
    }

    fn turn(&mut self, member: usize, stand: &Stand, tile: Option<&Expr>) -> Vec<Stmt> {
        let Some((nest, cut, Callee { function, arrays })) = &self.nests[member] else {
            return vec![self.lowering.member(self.fusion, &self.fusion.members[member], stand, tile)];
        };
        let in_table = self.fusion.tiling().zip(tile).map(|(tiling, tile)| {
            let first = tile.clone().signed() * tiling.height as u64;
            Some([first.clone(), first + tiling.height as u64])
        });
        let (mut code, mut arguments, mut conditions) = (Vec::new(), Vec::new(), Vec::new());
        for (rows, &axis) in self.open.iter().map(|open| open.rows[member].clone()).chain(in_table).zip(cut) {
            let (Some([from, to]), [end, last_turn]) = (rows, ends(nest, axis)) else { return Vec::new() };
            let from = self.names.bind("from", from, &mut code);
            let own = self.names.bind("to", min(to.clone(), end.clone()), &mut code);
            conditions.push(axes::less(
                from.clone(),
                if end == last_turn { own.clone() } else { min(to, last_turn) },
            ));
            arguments.extend([from, own]);
        }
        code.push(axes::only_if(
            axes::join(conditions, false),
            vec![Stmt::Call(*function, [&arguments[..], arrays].concat())],
        ));
        vec![Stmt::Block(code)]
    }

    fn table(&mut self, TaskTable { wavefronts, .. }: &TaskTable, tile: Expr, turns: Vec<Vec<Stmt>>) -> Stmt {
        let ([turn, part, wavefront], tables) =
            (["turn", "part", "wavefront"].map(Expr::index), &mut *self.lowering.tables);
        let tasks =
            Lists::from_iter(wavefronts.iter().flat_map(Lists::iter).map(|tasks| tasks.iter().copied()));
        let mut column =
            |field: fn(&Task) -> u32| tables.indices(tasks.items().iter().map(|task| field(task).into()));
        let (members, tiles) = (column(|task| task.member), column(|task| task.tile));
        let ends = (0..tasks.len()).map(|part| tasks.range(part).end as u64);
        let starts: Indices = tables.indices([0].into_iter().chain(ends));
        let body = [Stmt::Let(tile, tiles.get(&turn))]
            .into_iter()
            .chain(choose(members.get(&turn), turns))
            .collect();
        let run = |part: Expr| Loop::new(&turn, starts.get(&part), starts.get(part + 1u64)).body(body);
        if tasks.len() == 1 {
            return run(Expr::Int(0));
        }
        let firsts = wavefronts
            .iter()
            .scan(0, |first, parts| Some(std::mem::replace(first, *first + parts.len() as u64)));
        let firsts = tables.indices(firsts.chain([tasks.len() as u64]));
        let parts = Loop::new(&part, firsts.get(&wavefront), firsts.get(wavefront.clone() + 1u64));
        Loop::upto(&wavefront, wavefronts.len())
            .body(vec![parts.parallel(true).body(vec![run(part.clone())])])
    }
}
