//! The code of a [`LoopChain`]: loops over the outer axes and the strips, and in those the tasks.

use super::axes::{self, Names};
use super::builder::{Indices, choose};
use super::program::Lowering;
use crate::check::Guard;
use crate::dag::outline::{Call, View};
use crate::ir::{Expr, Loop, Stmt, Type};
use crate::lists::Lists;
use crate::plan::{Action, LoopChain, Task};

/// Where the loops around a chain stand.
pub(super) struct Stand {
    /// The value of each axis; of the lanes, the first.
    pub at: Vec<Expr>,
    pub width: Expr,
}

impl Lowering<'_> {
    pub(super) fn chain(&mut self, first: usize, chain: &LoopChain) -> Vec<Stmt> {
        let call = self.outline.ops[first].call().expect("the check allows no other");
        let without_axes = call.bounds.iter().filter(|bound| bound.indices() == 0);
        let condition =
            axes::join(without_axes.map(|bound| axes::holds(&Guard::NotNegative(bound.clone()), &[])), false);
        vec![axes::only_if(condition, self.around(call, chain, Vec::new(), &mut Names::default()))]
    }

    /// The loops over the axes that have no value in `at`.
    fn around(&mut self, call: &Call, chain: &LoopChain, mut at: Vec<Expr>, names: &mut Names) -> Vec<Stmt> {
        let (axis, mut code) = (at.len(), Vec::new());
        if axis == call.extents.len() {
            return self.tasks(call, chain, &Stand { at, width: Expr::Int(1) });
        }
        let interval = call.interval(axis);
        let [from, mut to] = names.ends(&interval, &at, None, &mut code);
        let counter = names.fresh("i", Type::Signed);
        if axis < call.outer {
            at.push(counter.clone());
            code.push(Loop::new(&counter, from, to).body(self.around(call, chain, at, names)));
            return code;
        }
        if axis + 1 < call.extents.len() {
            to = Expr::Int(call.width().expect("axes are joined only if they are fixed"));
            at.resize(call.extents.len() - 1, Expr::Int(0));
        }
        let Some(strip) = chain.strip else {
            // A reduction over no lanes still starts its targets.
            let has_lanes =
                if interval.is_whole() { Expr::Int(1) } else { axes::less(from.clone(), to.clone()) };
            at.push(from.clone());
            code.push(axes::only_if(has_lanes, self.tasks(call, chain, &Stand { at, width: to - from })));
            return code;
        };
        let (is_even, mut body) = (call.width().is_some_and(|width| width % strip == 0), Vec::new());
        let width = if is_even {
            Expr::Int(strip)
        } else {
            names.bind("width", axes::min(to.clone() - &counter, Expr::Int(strip)), &mut body)
        };
        at.push(counter.clone());
        body.extend(self.tasks(call, chain, &Stand { at, width }));
        code.push(Loop::new(&counter, from, to).step(strip).body(body));
        code
    }

    fn tasks(&mut self, call: &Call, chain: &LoopChain, stand: &Stand) -> Vec<Stmt> {
        if chain.tiling.is_none() {
            return chain
                .actions
                .iter()
                .flat_map(|action| self.action(call, chain, action, stand, None))
                .collect();
        }
        let [turn, part, tile] = ["turn", "part", "tile"].map(Expr::index);
        let tasks = Lists::from_iter(
            chain.wavefronts.iter().flat_map(Lists::iter).map(|tasks| tasks.iter().copied()),
        );
        let mut column = |field: fn(&Task) -> u32| {
            self.tables.indices(tasks.items().iter().map(|task| field(task).into()))
        };
        let (actions, tiles) = (column(|task| task.action), column(|task| task.tile));
        let ends = (0..tasks.len()).map(|part| tasks.range(part).end as u64);
        let starts: Indices = self.tables.indices([0].into_iter().chain(ends));
        let cases =
            chain.actions.iter().map(|action| self.action(call, chain, action, stand, Some(&tile))).collect();
        let body = [Stmt::Let(tile.clone(), tiles.get(&turn))]
            .into_iter()
            .chain(choose(actions.get(&turn), cases))
            .collect();
        let run = |part: Expr| Loop::new(&turn, starts.get(&part), starts.get(part + 1u64)).body(body);
        if tasks.len() == 1 {
            return vec![run(Expr::Int(0))];
        }
        let firsts = chain
            .wavefronts
            .iter()
            .scan(0, |first, parts| Some(std::mem::replace(first, *first + parts.len() as u64)));
        let (firsts, wavefront) =
            (self.tables.indices(firsts.chain([tasks.len() as u64])), Expr::index("wavefront"));
        let parts = Loop::new(&part, firsts.get(&wavefront), firsts.get(wavefront.clone() + 1u64))
            .parallel(true)
            .body(vec![run(part.clone())]);
        vec![Loop::upto(&wavefront, chain.wavefronts.len()).body(vec![parts])]
    }

    /// The address of a view's first element.
    pub(super) fn start(&mut self, view: &View, at: &[Expr]) -> Expr {
        let subscripts = view
            .subscripts
            .iter()
            .map(|subscript| subscript.as_ref().map_or(Expr::Int(0), |own| axes::affine(own, at)));
        self.place(view.array) + axes::offset(subscripts, &self.outline.arrays[view.array].dimensions)
    }

    /// For each formal of a call, its start and then the elements from one of its rows to the next.
    pub(super) fn arguments(
        &mut self,
        call: &Call,
        chain: &LoopChain,
        packings: &[Option<usize>],
        at: &[Expr],
    ) -> Vec<Expr> {
        let (outline, mut arguments) = (self.outline, Vec::new());
        for ((view, packing), formal) in
            call.views.iter().zip(packings).zip(&outline.routines[call.routine].dag.tensors)
        {
            let [start, stride] = match (view, packing) {
                (None, _) => [Expr::Int(0), Expr::Int(0)],
                (_, Some(packing)) => {
                    [self.place(chain.packings[*packing].place), Expr::Int(chain.stride(Some(call)))]
                }
                (Some(view), None) => {
                    let array = &outline.arrays[view.array];
                    let last = view.listed().max_by_key(|&at| array.spreads(at));
                    [
                        self.start(view, at),
                        last.map_or(Expr::Int(0), |last| axes::stride(&array.dimensions[last + 1..])),
                    ]
                }
            };
            arguments.extend([start, if formal.wide { stride } else { Expr::Int(1) }]);
        }
        arguments
    }

    fn action(
        &mut self,
        first: &Call,
        chain: &LoopChain,
        action: &Action,
        stand: &Stand,
        tile: Option<&Expr>,
    ) -> Vec<Stmt> {
        let (op, plan, packings) = match action {
            Action::Load(packing) | Action::Store(packing) => {
                return vec![self.copy(
                    first,
                    chain,
                    &chain.packings[*packing],
                    matches!(action, Action::Load(_)),
                    stand,
                    tile,
                )];
            }
            Action::Run { op, plan, packings } => (*op, *plan, packings),
        };
        let call = self.outline.ops[op].call().expect("the check allows no other");
        let (arguments, (function, takes)) =
            (self.arguments(call, chain, packings, &stand.at), &self.routines[plan]);
        let taken = arguments.into_iter().zip(takes).filter(|pair| *pair.1).map(|pair| pair.0);
        let first = tile.cloned().into_iter().chain([stand.width.clone()]);
        vec![Stmt::Call(*function, first.chain(taken).collect())]
    }
}
