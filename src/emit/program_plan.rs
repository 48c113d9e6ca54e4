//! A program plan as an indented list, for people.

use std::io::{self, Write};

use super::plan;
use crate::check::Extent;
use crate::dag::outline::{Op, Outline};
use crate::game::check::CheckedProgram;
use crate::plan::{Action, Group, LoopChain, Member, Order, SkewedFusion};
use crate::syntax::Role;
use crate::text::counted;

pub(crate) fn write(checked: &CheckedProgram, out: &mut dyn Write) -> io::Result<()> {
    let (outline, mut open) = (checked.outline(), &[][..]);
    let mut phase = 0;
    for Group { ops, order } in &checked.plan().groups {
        let ops = &outline.ops[ops.clone()];
        if std::mem::replace(&mut phase, ops[0].phase) != phase {
            writeln!(out, "phase {} begins", phase + 1)?;
        }
        let (loops, before) = (&ops[0].loops, std::mem::replace(&mut open, &ops[0].loops));
        for (depth, &counter) in
            loops.iter().enumerate().skip_while(|(depth, counter)| before.get(*depth) == Some(counter))
        {
            let count = outline.kernel.count(counter).as_constant();
            writeln!(
                out,
                "{}repeat {}",
                "  ".repeat(depth),
                count.map_or("a number of times".to_owned(), |count| counted(count as u64, "time"))
            )?;
        }
        let lines = match order {
            Order::Fill => vec![format!("fill {}", name(outline, ops[0].target()))],
            Order::Fusion(own) => fusion(outline, ops, own),
            Order::Chain(own) => chain(outline, ops, own),
        };
        lines.iter().try_for_each(|line| writeln!(out, "{}{line}", "  ".repeat(loops.len())))?;
    }
    for (number, routine) in checked.routines().iter().enumerate() {
        writeln!(out, "\nroutine {number}")?;
        plan::write(routine.dag(), &routine.plans()[0], 1, out)?;
    }
    Ok(())
}

fn name(outline: &Outline, array: usize) -> &str {
    &outline.kernel.tensors[array].name
}

/// A head with the lines below it, or those alone if it says nothing.
fn under(head: Vec<String>, lines: impl Iterator<Item = String>) -> Vec<String> {
    let head = Some(head.join("; ")).filter(|head| !head.is_empty());
    let indent = if head.is_some() { "  " } else { "" };
    head.into_iter().chain(lines.map(|line| format!("{indent}{line}"))).collect()
}

fn fusion(outline: &Outline, ops: &[Op], fusion: &SkewedFusion) -> Vec<String> {
    let mut head = Vec::from_iter(
        fusion.height.map(|height| format!("skewed fusion, {} at a time", counted(height, "row"))),
    );
    head.extend(fusion.band.map(|band| format!("in parallel bands of {}", counted(band, "row"))));
    head.extend(
        fusion
            .folds
            .iter()
            .map(|fold| format!("{} is folded to {}", name(outline, fold.array), counted(fold.rows, "row"))),
    );
    let member = |(op, Member { tiling, lag, .. }): (&Op, &Member)| {
        let (statement, (height, cut)) = (&outline.kernel.statements[op.statement], tiling.registers[0]);
        let index = |axis: usize| statement.index_name(axis);
        let mut parts = vec![format!("{}: loops", name(outline, op.target()))];
        parts.extend(tiling.vector.map(|axis| {
            format!(
                "strips of {} along {}",
                counted(cut.full(Extent::fixed(statement.extents[axis])), "lane"),
                index(axis)
            )
        }));
        parts.extend(
            tiling.rows.map(|axis| format!("tiles of {} along {}", counted(height, "row"), index(axis))),
        );
        if let Some(panel) = &tiling.panel {
            parts.push(format!("panels {} deep along {}", panel.depth, index(panel.axis)));
            let packed = |operand: usize| name(outline, statement.parts[panel.part].accesses[operand].tensor);
            parts.extend(
                panel
                    .pack
                    .as_ref()
                    .map(|pack| format!("{} packed {} wide", packed(pack.operand), pack.width)),
            );
            parts.extend(panel.band.map(|band| format!("in parallel bands of {}", counted(band, "row"))));
        }
        parts.extend((*lag > 0).then(|| format!("{} behind", counted(*lag, "row"))));
        parts.join(", ")
    };
    under(head, ops.iter().zip(&fusion.members).map(member))
}

fn chain(outline: &Outline, ops: &[Op], chain: &LoopChain) -> Vec<String> {
    let call = ops[0].call().expect("a chain has calls");
    let index = |axis: usize| outline.kernel.statements[ops[0].statement].index_name(axis);
    let mut head =
        Vec::from_iter(call.indices[..call.outer].iter().map(|&axis| format!("for each {}", index(axis))));
    head.extend(chain.strip.map(|strip| format!("for each strip of {}", counted(strip, "lane"))));
    if let Some(tiling) = &chain.tiling {
        head.push(format!(
            "sparse tiling with {} of {}",
            counted(tiling.slots.len(), "tile"),
            counted(tiling.height, "row")
        ));
        head.extend(
            (!tiling.is_plain())
                .then(|| format!("renumbered, in places of {}", counted(tiling.length(), "row"))),
        );
        let parts: usize = chain.wavefronts.iter().map(|parts| parts.len()).sum();
        head.extend((parts > 1).then(|| {
            format!("{} in {}", counted(parts, "parallel part"), counted(chain.wavefronts.len(), "wavefront"))
        }));
    }
    let action = |action: &Action| match action {
        Action::Load(packing) => format!("copy {} in", name(outline, chain.packings[*packing].view.array)),
        Action::Store(packing) => format!("copy {} out", name(outline, chain.packings[*packing].view.array)),
        Action::Run { op, plan, .. } => {
            let call = outline.ops[*op].call().expect("a chain has calls");
            let formals = outline.routines[call.routine].dag.tensors.iter().zip(&call.views);
            let written =
                formals.filter_map(|(formal, view)| view.as_ref().filter(|_| formal.role != Role::In));
            format!(
                "{}: routine {plan}",
                Vec::from_iter(written.map(|view| name(outline, view.array))).join(", ")
            )
        }
    };
    under(head, chain.actions.iter().map(action))
}
