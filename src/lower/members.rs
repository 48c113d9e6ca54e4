//! The members of a fusion as calls of functions: one for each nest, routine and copy.

use super::program::Lowering;
use super::{axes, builder, nest};
use crate::check::{Access, Extent};
use crate::dag::outline::{Call, Nest, View};
use crate::ir::{Expr, FunctionId, IndexOp, Stmt, Type};
use crate::plan::{Bands, Fusion, Member, PlanId, SharedLoop, Tiling};

/// Where the loops around a call stand.
pub(super) struct Stand {
    /// The value of each axis; of the lanes, the first.
    pub at: Vec<Expr>,
    pub width: Expr,
}

/// The function of a nest. It takes both ends of a range of each axis that is cut, and then these arrays.
pub(super) struct Callee {
    pub function: FunctionId,
    pub arrays: Vec<Expr>,
}

/// As [`SharedLoop::slot`].
fn slot(shared: &SharedLoop, ring: u64, row: Expr) -> Expr {
    let Some(Bands { rows, edge, .. }) = shared.bands else { return row.op(IndexOp::Rem, ring) };
    let within = row.clone().op(IndexOp::Rem, rows);
    let is_inside = axes::join(
        [within.clone().op(IndexOp::AtLeast, edge), within.clone().op(IndexOp::Less, rows - edge)],
        false,
    );
    Expr::select(is_inside, row.clone() - &within + edge + (within - edge).op(IndexOp::Rem, ring), row)
}

impl Lowering<'_> {
    pub(super) fn callee(&mut self, fusion: &Fusion, nest: &Nest, tiling: &Tiling, cut: &[usize]) -> Callee {
        let (outline, mut arrays) = (self.outline, vec![nest.statement.target.tensor]);
        nest.statement
            .reads()
            .for_each(|read| arrays.extend(Some(read.tensor).filter(|array| !arrays.contains(array))));
        let fold_of = |array: usize| fusion.folds.iter().find(|fold| fold.array == array);
        let formal =
            |number: usize| Expr::local(format!("array{number}"), Type::Array { is_written: number == 0 });
        let locate = |array: usize, mut subscripts: Vec<Expr>| {
            let (number, mut dimensions) =
                (arrays.iter().position(|&own| own == array), outline.arrays[array].dimensions.clone());
            if let Some(fold) = fold_of(array) {
                dimensions = fusion.folded(fold, &outline.arrays[array]);
                for (&(dimension, ring), shared) in fold.rings.iter().zip(&fusion.loops) {
                    subscripts[dimension] = slot(shared, ring, subscripts[dimension].clone());
                }
            }
            (formal(number.expect("the nest has it")), axes::offset(subscripts, &dimensions))
        };
        let ends =
            |number: usize| ["start", "stop"].map(|end| Expr::local(format!("{end}{number}"), Type::Signed));
        let ranges =
            (0..nest.statement.extents.len()).map(|axis| cut.iter().position(|&own| own == axis).map(ends));
        let is_contiguous =
            &|access: &Access, axis| outline.arrays[access.tensor].is_contiguous(access, axis);
        let places = nest::Arrays { scalar: outline.kernel.scalar, locate: &locate, is_contiguous };
        let body = nest::code(nest, tiling, self.unit_number, places, ranges.collect());
        let pack = tiling.panel.as_ref().and_then(|panel| panel.pack.as_ref());
        let formals = (0..cut.len())
            .flat_map(ends)
            .chain((0..arrays.len()).map(formal))
            .chain(pack.map(|_| nest::pack_pointer()));
        let places = arrays.iter().map(|&array| fold_of(array).map_or(array, |fold| fold.place));
        let places = Vec::from_iter(places.chain(pack.map(|pack| pack.place)).map(|place| self.place(place)));
        Callee { function: self.functions.add("nest", formals.collect(), body), arrays: places }
    }

    /// The address of a view's first element.
    pub(super) fn start(&mut self, view: &View, at: &[Expr]) -> Expr {
        let subscripts = view
            .subscripts
            .iter()
            .map(|subscript| subscript.as_ref().map_or(Expr::Int(0), |own| axes::affine(own, at)));
        let dimensions = &self.outline.arrays[view.array].dimensions;
        let start = self.place(view.array) + axes::offset(subscripts, dimensions);
        match view.shifts.is_empty() {
            true => start,
            false => start + axes::offset(view.shifts.iter().map(|own| axes::affine(own, at)), dimensions),
        }
    }

    /// For each formal of a call, its start and then the elements from one of its rows to the next.
    pub(super) fn arguments(
        &mut self,
        call: &Call,
        fusion: &Fusion,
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
                    [self.place(fusion.packings[*packing].place), Expr::Int(fusion.stride(call))]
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

    /// A member that is no nest, on one tile if the fusion has a table.
    pub(super) fn member(
        &mut self,
        fusion: &Fusion,
        member: &Member,
        stand: &Stand,
        tile: Option<&Expr>,
    ) -> Stmt {
        let call = |op: usize| self.outline.ops[op].call().expect("the check allows no other");
        match *member {
            Member::Nest { .. } => unreachable!("a nest has a callee"),
            Member::Fill { op } => self.fill(self.outline.ops[op].target()),
            Member::Factor { op } => {
                self.on_supernodes(self.outline.ops[op].factor().expect("the check allows no other"))
            }
            Member::Call { op, plan, ref packings } => {
                self.routine(fusion, (call(op), plan, packings), stand, tile)
            }
            Member::Load(packing) | Member::Store(packing) => {
                let loads = matches!(member, Member::Load(_));
                self.copy(call(fusion.ops.start), fusion, &fusion.packings[packing], loads, stand, tile)
            }
        }
    }

    fn routine(
        &mut self,
        fusion: &Fusion,
        (call, plan, packings): (&Call, PlanId, &[Option<usize>]),
        stand: &Stand,
        tile: Option<&Expr>,
    ) -> Stmt {
        let (arguments, (function, takes)) =
            (self.arguments(call, fusion, packings, &stand.at), &self.routines[plan]);
        let taken = arguments.into_iter().zip(takes).filter(|pair| *pair.1).map(|pair| pair.0);
        let first = tile.cloned().into_iter().chain([stand.width.clone()]);
        Stmt::Call(*function, first.chain(taken).collect())
    }

    fn fill(&mut self, number: usize) -> Stmt {
        if let Some(batch) = self.outline.batch.as_ref().filter(|_| self.outline.is_strided(number)) {
            return self.fill_strip(batch, number);
        }
        let (array, length) = (&self.outline.arrays[number], Expr::index("length"));
        let fill = builder::fill(self.place(number), length.clone(), array.identity);
        let permuted = array.layout.as_ref().map(|layout| [Extent::Fixed(layout.length)]);
        let dimensions = permuted.as_ref().map_or(&array.dimensions[..], |length| length);
        Stmt::Block(vec![Stmt::Let(length, axes::stride(dimensions)), fill])
    }
}
