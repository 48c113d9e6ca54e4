//! Executes a game on tiles.

use std::sync::Arc;

use super::{Outputs, Results, require_values};
use crate::check::Update;
use crate::dag::space::{Task, Terms};
use crate::error::{Diagnostic, Result};
use crate::game::tiles::{TileTrace, elements};
use crate::limits;
use crate::plan::{TileMove, Transfer};
use crate::syntax::Role;
use crate::tensor::{Tensor, Value};

pub(crate) fn run(trace: &TileTrace) -> Result<Outputs> {
    let (space, lines) = (&*trace.space, trace.lines());
    let tensors = || space.grids.iter().zip(&space.kernel.tensors);
    let lacking = tensors()
        .filter(|(grid, tensor)| grid.role == Role::In && !grid.users.is_empty() && tensor.data.is_none());
    require_values(lacking.map(|(_, tensor)| tensor.name.as_str()))?;
    let is_used =
        |tensor: usize| !space.grids[tensor].users.is_empty() || space.grids[tensor].role.is_output();
    let used = (0..space.grids.len()).filter(|&tensor| is_used(tensor));
    limits::ENTRIES.check(
        used.map(|tensor| space.grids[tensor].length()).fold(0, u64::saturating_add),
        "the memory of this run",
    )?;
    elements::check_length(trace)?;
    let mut slow = Vec::from_iter(
        (0..space.grids.len()).map(|tensor| if is_used(tensor) { space.values(tensor) } else { Vec::new() }),
    );
    let at_hand = |(tensor, values): (usize, &Vec<Value>)| {
        if space.is_in_memory(tensor) { vec![Value::ZERO; values.len()] } else { values.clone() }
    };
    let (mut fast, mut terms, scalar) =
        (Vec::from_iter(slow.iter().enumerate().map(at_hand)), Terms::new(space), space.kernel.scalar);
    let (mut resumes, statement) =
        (0, |task: &Task| &space.kernel.statements[space.domains[task.domain].statement]);
    trace.replay(|step, _| match *step {
        TileMove::Transfer(kind, tensor, ref rect) => lines.visit_runs(tensor, rect, |run| {
            let [slow, fast] = [&mut slow, &mut fast]
                .map(|memory| &mut memory[tensor][run.start as usize..run.end as usize]);
            match kind {
                Transfer::Load => fast.copy_from_slice(slow),
                Transfer::Init => fast.fill(space.grids[tensor].identity),
                Transfer::Store => slow.copy_from_slice(fast),
                Transfer::Remove => fast.fill(Value::ZERO),
            }
            Ok::<_, Diagnostic>(())
        }),
        TileMove::Compute(ref task) if statement(task).segment < resumes => Ok(()),
        TileMove::Compute(ref task) => terms.visit(task, |term| {
            let element = |number: usize| fast[term.elements[number].0][term.elements[number].1 as usize];
            let value = term.formula.evaluate(scalar, &|operand| element(operand + 1));
            fast[term.elements[0].0][term.elements[0].1 as usize] =
                match space.domains[task.domain].part.update {
                    Update::Assign => value,
                    Update::Reduce(op) => scalar.binary(op, element(0), value),
                };
            resumes =
                statement(task).exit.filter(|_| value != Value::ZERO).map_or(resumes, |exit| exit.segment);
            Ok(())
        }),
    })?;
    let outputs = tensors().zip(slow).filter(|((grid, _), _)| grid.role.is_output()).map(
        |((grid, declared), values)| {
            let shape = Vec::from_iter((0..grid.whole.len()).map(|dimension| grid.whole.length(dimension)));
            let pattern = grid
                .entries
                .as_ref()
                .map(|entries| Arc::new(entries.pattern.with_blocks(&shape[grid.sparse_rank()..])));
            (declared.name.clone(), Tensor { pattern, ..Tensor::from_elements(scalar, shape, values) })
        },
    );
    Ok(Outputs(Results::Whole(outputs.collect())))
}
