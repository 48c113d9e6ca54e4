//! The functions of tasks. Each is the code of a [nest](crate::lower::nest) on the buffers, once for each slice if it is sparse.

use super::{Lowering, address, fast, plus};
use crate::check::{Access, members};
use crate::ir::{Expr, Loop, Stmt, Table, Type};
use crate::lower::axes::Names;
use crate::lower::builder::Indices;
use crate::lower::nest::{self, Arrays};
use crate::plan::script::{Home, TaskCode, TaskKind, TaskNest};

/// How the code finds the elements of an operand.
enum Lookup {
    /// From a pointer, and in a slice by a table of offsets.
    Offsets(Expr, Option<Indices>),
    /// A const with one value for each point has a table of those in their order of use.
    Values(Expr),
}

impl Lowering<'_> {
    /// Finds the buffers, and calls a function that other tasks may share.
    pub(super) fn task(&mut self, code @ TaskCode { kind, .. }: &TaskCode, arguments: &[Expr]) -> Vec<Stmt> {
        let (of_homes, rest) = arguments.split_at(2 * kind.homes.len());
        let mut parameters = vec![fast()];
        let mut passed = parameters.clone();
        let mut pass = |name: &str, value: Expr, is_kept: bool| {
            if is_kept {
                return value;
            }
            parameters.push(Expr::local(format!("{name}{}", parameters.len()), Type::Signed));
            passed.push(value);
            parameters[parameters.len() - 1].clone()
        };
        let bases = Vec::from_iter(kind.homes.iter().zip(of_homes.chunks(2)).map(|(home, own)| match home {
            Home::Ring(ring) => pass("base", address(*ring, &own[0]) + &own[1], false),
            Home::Const(_) => pass("base", own[1].clone(), matches!(own[1], Expr::Int(_))),
        }));
        let rest =
            Vec::from_iter(rest.iter().map(|own| pass("range", own.clone(), matches!(own, Expr::Int(_)))));
        let body = self.nests(code, &bases, &rest);
        vec![Stmt::Call(self.functions.add("nest", parameters, body), passed)]
    }

    /// `ranges` has those of the dense indices, and then of the slices.
    fn nests(
        &mut self,
        TaskCode { kind, nests, pack }: &TaskCode,
        bases: &[Expr],
        ranges: &[Expr],
    ) -> Vec<Stmt> {
        let (domain, mut names) = (&self.lines.space.domains[kind.domain], Names::default());
        let mut code =
            Vec::from_iter((!pack.is_empty()).then(|| Stmt::Let(nest::pack_pointer(), fast() + pack.start)));
        let (of_axes, of_slices) = ranges.split_at(2 * domain.axes().count_ones() as usize);
        let mut ranges = vec![None; domain.whole.len() + 2];
        for (index, own) in members(domain.axes()).zip(of_axes.chunks(2)) {
            ranges[index] = Some([own[0].clone(), names.bind("stop", own[0].clone() + &own[1], &mut code)]);
        }
        for (number, own) in nests.iter().enumerate() {
            let (slice, [first, end]) = (
                Expr::local("slice", Type::Signed),
                ["first", "last"].map(|name| Expr::local(name, Type::Signed)),
            );
            let Some(slices) = &own.slices else {
                code.extend(self.nest(kind, own, bases, ranges.clone(), [Expr::Int(0), Expr::Int(0)]));
                continue;
            };
            if slices.starts.len() > 1 {
                let starts = self.tables.indices(slices.starts.iter().copied());
                let mut body = vec![Stmt::Let(first.clone(), starts.get(&slice).signed())];
                let has_rows = slices.has_long_rows();
                body.extend(
                    has_rows.then(|| Stmt::Let(end.clone(), starts.get(slice.clone() + 1u64).signed())),
                );
                ranges[domain.whole.len() + 1] = Some([first.clone(), end]);
                let firsts = [
                    slice.clone() * slices.height,
                    if has_rows { Expr::Int(0) } else { first * slices.height },
                ];
                body.extend(self.nest(kind, own, bases, ranges.clone(), firsts));
                code.push(Loop::new(&slice, &of_slices[2 * number], &of_slices[2 * number + 1]).body(body));
            }
        }
        code
    }

    /// The places of the target, and of the operands, count from these `firsts` in their tables.
    fn nest(
        &mut self,
        kind: &TaskKind,
        own: &TaskNest,
        bases: &[Expr],
        ranges: Vec<Option<[Expr; 2]>>,
        firsts: [Expr; 2],
    ) -> Vec<Stmt> {
        let (space, TaskNest { nest, tiling, slices }) = (self.lines.space, own);
        let (axes, statement) = (space.domains[kind.domain].axes(), &nest.statement);
        let accesses = Vec::from_iter([&statement.target].into_iter().chain(statement.reads()));
        let lookups = Vec::from_iter(kind.operands.iter().enumerate().map(|(number, operand)| {
            let operand = operand.as_ref().filter(|_| accesses[number].tensor == number)?;
            let (offsets, base) =
                (slices.as_ref().map(|slices| &slices.offsets[number]), &bases[operand.home]);
            let pointer = match (kind.homes[operand.home], offsets, base) {
                (Home::Ring(_), ..) => fast(),
                (Home::Const(tensor), Some(offsets), &Expr::Int(base))
                    if accesses[number].subscripts.len() == 1 =>
                {
                    let value = |offset: &u64| {
                        space.value(tensor, (base + offset).wrapping_add_signed(operand.displacement))
                    };
                    return Some(Lookup::Values(
                        self.tables.add(Table::Values(offsets.iter().map(value).collect())),
                    ));
                }
                (Home::Const(tensor), ..) => self.tables.add(Table::Values(space.values(tensor))),
            };
            Some(Lookup::Offsets(
                pointer,
                offsets.map(|offsets| self.tables.indices(offsets.iter().copied())),
            ))
        }));
        let locate = |number: usize, subscripts: Vec<Expr>| {
            let (operand, lookup) = kind.operands[number]
                .as_ref()
                .zip(lookups[number].as_ref())
                .expect("no formula names an absent operand");
            let place = firsts[number.min(1)].clone() + &subscripts[0];
            let (pointer, offsets) = match lookup {
                Lookup::Offsets(pointer, offsets) => (pointer.clone(), offsets),
                Lookup::Values(table) => return (table.clone(), place),
            };
            let mut offset = bases[operand.home].clone()
                + offsets.as_ref().map_or(Expr::Int(0), |own| own.get(place).signed());
            for (subscript, at) in accesses[number].subscripts.iter().zip(subscripts).skip(1) {
                let step = members(axes).zip(&operand.steps).find(|own| subscript.factor(own.0) != 0);
                offset = plus(offset, step.map_or(0, |own| *own.1), at);
            }
            (pointer, plus(offset, operand.displacement, Expr::Int(1)))
        };
        let is_contiguous = &|access: &Access, axis| kind.is_contiguous(axes, access, axis);
        let arrays = Arrays { scalar: space.kernel.scalar, locate: &locate, is_contiguous };
        vec![Stmt::Block(nest::code(nest, tiling, self.unit_number, arrays, ranges))]
    }
}
