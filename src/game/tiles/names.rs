//! The names of boxes and tasks, both ways.
//!
//! A task is named by the boxes that it touches. The range of an index is read off them, wherever it stands alone or with
//! a constant. Where that would give another range, as it may for `p` in `x[i + p]`, the name ends in `for p=0:3`.

use rustc_hash::FxHashMap;

use crate::check::members;
use crate::dag::space::{Domain, Rect, Space, Task};
use crate::error::Diagnostic;
use crate::game::named::Named;
use crate::plan::TileMove;
use crate::text::quoted;

/// The box of a domain's iterations that the boxes of its accesses tell of. A void one tells nothing.
pub(super) fn inferred(domain: &Domain, boxes: &[Option<Rect>]) -> Rect {
    let mut found = vec![None; domain.whole.len()];
    for (access, rect) in
        domain.accesses.iter().zip(boxes).filter_map(|(access, rect)| Some((access, rect.as_ref()?)))
    {
        for (subscript, range) in access.subscripts.iter().zip(rect.iter()) {
            if let Some((index, shift)) = subscript.as_shifted_index() {
                let [start, end] = range.map(|end| end.saturating_sub(shift));
                let own: &mut [i64; 2] = found[index].get_or_insert([start, end]);
                *own = [own[0].min(start), own[1].max(end)];
            }
        }
    }
    let clipped = |(own, whole): (Option<[i64; 2]>, &[i64; 2])| {
        own.map_or(*whole, |own| [own[0].max(whole[0]), own[1].min(whole[1])])
    };
    found.into_iter().zip(domain.whole.iter()).map(clipped).collect()
}

pub(crate) fn of_box(space: &Space, tensor: usize, rect: &Rect) -> String {
    format!("{}{rect}", space.name(tensor))
}

/// Names moves.
pub(crate) struct Namer<'a> {
    space: &'a Space,
    /// For each domain that has turned up, its formula's [pieces](crate::check::Formula::pieces).
    pieces: FxHashMap<usize, Vec<String>>,
}

impl<'a> Namer<'a> {
    pub fn new(space: &'a Space) -> Self {
        Self { space, pieces: FxHashMap::default() }
    }

    pub fn name(&mut self, step: &TileMove) -> Named<'_> {
        match step {
            TileMove::Transfer(kind, tensor, rect) => {
                Named::Transfer(*kind, of_box(self.space, *tensor, rect))
            }
            TileMove::Compute(task) => self.task(task),
        }
    }

    pub fn task(&mut self, task: &Task) -> Named<'_> {
        let (space, domain) = (self.space, &self.space.domains[task.domain]);
        let boxes = Vec::from_iter((0..domain.accesses.len()).map(|access| space.touched(task, access)));
        let (inferred, statement) = (inferred(domain, &boxes), &space.kernel.statements[domain.statement]);
        let untold = members(domain.indices()).filter(|&index| inferred[index] != task.rect[index]);
        let ranges = untold.map(|index| {
            format!("{}={}:{}", statement.index_name(index), task.rect[index][0], task.rect[index][1])
        });
        let names = domain.accesses.iter().zip(boxes).map(|(access, rect)| {
            of_box(
                space,
                access.tensor,
                &rect.unwrap_or_else(|| access.subscripts.iter().map(|_| [0, 0]).collect()),
            )
        });
        let pieces =
            self.pieces.entry(task.domain).or_insert_with(|| domain.part.formula.pieces(space.kernel.scalar));
        Named::Compute {
            names: names.collect(),
            update: domain.part.update,
            pieces,
            ranges: Vec::from_iter(ranges).join(" "),
            statement,
        }
    }
}

/// `start:end`, or one value.
pub(super) fn parse_range(text: &str) -> Option<[i64; 2]> {
    let number = |text: &str| text.trim().parse::<u32>().ok().map(i64::from);
    match text.split_once(':') {
        Some((start, end)) => Some([number(start)?, number(end)?]).filter(|[start, end]| start <= end),
        None => number(text).map(|at| [at, at + 1]),
    }
}

/// The tensor and the box of a name such as `A[0:256,8:16]`.
pub(crate) fn parse_box(
    space: &Space,
    numbers: &FxHashMap<&str, usize>,
    text: &str,
) -> Result<(usize, Rect), Diagnostic> {
    let malformed =
        || Diagnostic::new(format!("expected a box such as `A[0:256,8:16]`, but found {}", quoted(text)));
    let (name, list) = text.strip_suffix(']').and_then(|text| text.split_once('[')).ok_or_else(malformed)?;
    let &tensor = numbers.get(name).ok_or_else(|| {
        Diagnostic::new(format!("the kernel has no tensor named {}", quoted(name)))
            .suggesting(name, numbers.keys().copied())
    })?;
    let rect: Option<Rect> = list.split(',').filter(|_| !list.is_empty()).map(parse_range).collect();
    let (rect, whole) = (rect.ok_or_else(malformed)?, &space.grids[tensor].whole);
    if rect.len() == whole.len() && whole.holds(&rect) {
        return Ok((tensor, rect));
    }
    Err(Diagnostic::new(format!("{} does not lie in {}", quoted(text), of_box(space, tensor, whole))))
}
