//! A program plan as an indented list, for people.

use std::io::{self, Write};

use super::plan;
use crate::check::{Action, Extent};
use crate::dag::outline::{Call, Outline};
use crate::game::check::CheckedProgram;
use crate::plan::{Form, Fusion, Member, Supernodes, Tiling};
use crate::syntax::Role;
use crate::tensor::Fill;
use crate::text::counted;

pub(crate) fn write(checked: &CheckedProgram, out: &mut dyn Write) -> io::Result<()> {
    let (outline, mut open) = (checked.outline(), &[][..]);
    if let Some(batch) = &outline.batch {
        writeln!(out, "on each strip of {} of the batch:", counted(batch.most_lanes, "lane"))?;
    }
    let mut phase = 0;
    for fusion in &checked.plan().fusions {
        let ops = &outline.ops[fusion.ops.clone()];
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
        let mut lines = under(
            head(outline, fusion),
            (0..fusion.members.len()).map(|number| member(outline, fusion, number)),
        );
        lines.extend(ops[0].exit.map(|_| "leave the loop if that is not zero".to_owned()));
        lines.iter().try_for_each(|line| writeln!(out, "{}{line}", "  ".repeat(loops.len())))?;
    }
    for (number, routine) in checked.routines().iter().enumerate() {
        writeln!(out, "\nroutine {number}")?;
        plan::write(routine.dag(), &routine.plans()[0], 1, out)?;
    }
    for (number, (factor, plan)) in outline.factors.iter().zip(&checked.plan().factors).enumerate() {
        writeln!(out, "\nfactor {number}")?;
        supernodes(factor.symbolic.fill(), plan, out)?;
    }
    Ok(())
}

fn supernodes(Fill { entries, terms }: Fill, plan: &Supernodes, out: &mut dyn Write) -> io::Result<()> {
    writeln!(
        out,
        "  {entries} entries in {}, with {}",
        counted(plan.length, "element"),
        counted(terms, "update")
    )?;
    for (form, name) in
        [(Form::Scalar, "short column"), (Form::Column, "long column"), (Form::Panel, "panel")]
    {
        let widths =
            Vec::from_iter(plan.nodes.iter().filter(|node| node.form == form).map(|node| node.width()));
        let all = (form == Form::Panel).then(|| {
            format!(" with {}, in groups of {}", counted(widths.iter().sum::<u32>(), "column"), plan.group)
        });
        if !widths.is_empty() {
            writeln!(out, "  {}{}", counted(widths.len(), name), all.unwrap_or_default())?;
        }
    }
    let (parts, wavefronts) = (plan.wavefronts.iter().flatten(), plan.wavefronts.len());
    let tasks = counted(parts.clone().map(Vec::len).sum::<usize>(), "task");
    writeln!(out, "  {tasks} in {} of {}", counted(parts.count(), "part"), counted(wavefronts, "wavefront"))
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

/// The name of an axis of an op.
fn index(outline: &Outline, op: usize, axis: usize) -> &str {
    let op = &outline.ops[op];
    outline.kernel.statements[op.statement].index_name(op.call().map_or(axis, |call| call.indices[axis]))
}

fn head(outline: &Outline, fusion: &Fusion) -> Vec<String> {
    let (first, mut head) = (fusion.ops.start, Vec::new());
    for (depth, shared) in fusion.loops.iter().enumerate() {
        let index = || index(outline, first, shared.shifts[0].index);
        head.extend(match outline.ops[first].call() {
            Some(call) if depth < call.outer => Some(format!("for each {}", index())),
            Some(_) => Some(format!("for each strip of {}", counted(shared.step, "lane"))),
            None => (fusion.ops.len() > 1)
                .then(|| format!("fused along {}, {} at a time", index(), counted(shared.step, "row"))),
        });
        head.extend(
            shared.bands.as_ref().map(|bands| format!("in parallel bands of {}", counted(bands.rows, "row"))),
        );
    }
    for fold in &fusion.folds {
        let rings = Vec::from_iter(fold.rings.iter().map(|ring| counted(ring.1, "row")));
        head.push(format!("{} is folded to {}", name(outline, fold.array), rings.join(" by ")));
    }
    if let Some((table, tiling)) = fusion.table.as_ref().zip(fusion.tiling()) {
        head.push(format!(
            "sparse tiling with {} of {}",
            counted(tiling.slots.len(), "tile"),
            counted(tiling.height, "row")
        ));
        head.extend(
            (!tiling.is_plain())
                .then(|| format!("renumbered, in places of {}", counted(tiling.length(), "row"))),
        );
        let parts: usize = table.wavefronts.iter().map(|parts| parts.len()).sum();
        head.extend((parts > 1).then(|| {
            format!("{} in {}", counted(parts, "parallel part"), counted(table.wavefronts.len(), "wavefront"))
        }));
    }
    head
}

fn member(outline: &Outline, fusion: &Fusion, number: usize) -> String {
    let packed = |packing: usize| name(outline, fusion.packings[packing].view.array);
    match fusion.members[number] {
        Member::Fill { op } => format!("fill {}", name(outline, outline.ops[op].target())),
        Member::Factor { op } => {
            let own = outline.ops[op].factor().expect("the plan is checked");
            match &own.action {
                Action::Factor(_) => format!("factor {} from {}", own.factor, name(outline, own.source)),
                Action::Extract => format!("copy factor {} out", own.factor),
                Action::Substitute(solve) => {
                    let direction = if solve.is_forward { "forward" } else { "backward" };
                    format!("{}: {direction} solve with factor {}", name(outline, own.target), own.factor)
                }
            }
        }
        Member::Load(packing) => format!("copy {} in", packed(packing)),
        Member::Store(packing) => format!("copy {} out", packed(packing)),
        Member::Call { op, plan, .. } => {
            format!(
                "{}: routine {plan}",
                Vec::from_iter(outline.ops[op].call().map(|call| written(outline, call))).concat()
            )
        }
        Member::Nest { op, ref tiling } => {
            let lagging =
                fusion.loops.iter().map(|shared| shared.shifts[number]).filter(|shift| shift.lag > 0);
            let lags = lagging
                .map(|shift| format!("{} behind along {}", shift.lag, index(outline, op, shift.index)));
            Vec::from_iter(nest(outline, op, tiling).into_iter().chain(lags)).join(", ")
        }
    }
}

fn written(outline: &Outline, call: &Call) -> String {
    let formals = outline.routines[call.routine].dag.tensors.iter().zip(&call.views);
    let written = formals.filter_map(|(formal, view)| view.as_ref().filter(|_| formal.role != Role::In));
    Vec::from_iter(written.map(|view| name(outline, view.array))).join(", ")
}

fn nest(outline: &Outline, op: usize, tiling: &Tiling) -> Vec<String> {
    let (statement, (height, cut)) =
        (&outline.kernel.statements[outline.ops[op].statement], tiling.registers[0]);
    let index = |axis: usize| statement.index_name(axis);
    let mut parts = vec![format!("{}: loops", name(outline, outline.ops[op].target()))];
    parts.extend(tiling.vector.map(|axis| {
        format!(
            "strips of {} along {}",
            counted(cut.full(Extent::fixed(statement.extents[axis])), "lane"),
            index(axis)
        )
    }));
    parts
        .extend(tiling.rows.map(|axis| format!("tiles of {} along {}", counted(height, "row"), index(axis))));
    if let Some(panel) = &tiling.panel {
        parts.push(format!("panels {} deep along {}", panel.depth, index(panel.axis)));
        let packed = |operand: usize| name(outline, statement.parts[panel.part].accesses[operand].tensor);
        parts.extend(
            panel.pack.as_ref().map(|pack| format!("{} packed {} wide", packed(pack.operand), pack.width)),
        );
        parts.extend(panel.band.map(|band| format!("in parallel bands of {}", counted(band, "row"))));
    }
    parts
}
