//! A large factorisation or triangular solve as tasks on blocks of rows and columns.
//!
//! A block is a supernode, a part of a wide one, or several narrow ones. A pair of blocks is a tile, and one task updates a tile
//! by two others. Only within a block of pivots do the tasks go column by column.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::{ControlFlow, Range};
use std::rc::Rc;
use std::sync::Arc;

use crate::check::Turn;
use crate::dag::space::{Domain, Hulls, Join, Lines, Space};
use crate::error::Diagnostic;
use crate::limits;
use crate::plan::BlockTask;

/// A member of the group, and one of its listed points or else one of [`Blocks::tasks`].
pub(super) type Point = (u32, u32);
type Span = [i64; 2];

/// A solve with more terms goes by blocks.
const MOST_LISTED_TERMS: usize = 100_000;

/// The tiles of a solve that fit fast memory. Most hold blocks of the solution.
const SOLVE_TILES: u64 = 16;

#[derive(Clone, Default)]
pub(super) struct Blocks {
    /// Where each starts, and the last ends. There are none if the group goes point by point.
    pub cuts: Arc<[u32]>,
    /// For each member, whether it runs on boxes. An addend that may read anything does not.
    pub is_blocked: Vec<bool>,
    pub tasks: Vec<BlockTask>,
}

/// What a member is to the recurrence.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Start,
    Update,
    Finish,
}

struct Writer<'a> {
    domains: &'a [Domain],
    roles: Vec<Role>,
    blocks: Blocks,
    order: Vec<Point>,
    hulls: Hulls,
}

fn roles(space: &Space, domains: &Range<usize>) -> Vec<Role> {
    let is_update = |domain: usize| {
        let own = &space.domains[domain];
        own.part.summed != 0 && (1..own.accesses.len()).any(|access| space.is_chained(domain, access))
    };
    let role = |domain: usize| {
        let own = &space.domains[domain];
        let accumulates =
            domains.clone().any(|other| space.domains[other].statement == own.statement && is_update(other));
        match is_update(domain) {
            true => Role::Update,
            false if accumulates && own.part.turn != Turn::Then => Role::Start,
            false => Role::Finish,
        }
    };
    domains.clone().map(role).collect()
}

/// Blocks of up to `most` columns, or of more if those have few `entries`. One ends with a supernode if that leaves it half full.
fn cuts(entries: &[usize], most: usize, line: usize) -> Arc<[u32]> {
    let next = |&start: &usize| {
        let few = (start..entries.len())
            .scan(most * most / (2 * line), |room, k| {
                room.checked_sub(entries[k] + 1).map(|left| *room = left)
            })
            .count();
        match start + most.max(few) {
            _ if start == entries.len() => None,
            end if end >= entries.len() => Some(entries.len()),
            end => Some(
                ((start + end).div_ceil(2)..=end).rfind(|&k| entries[k - 1] != entries[k] + 1).unwrap_or(end),
            ),
        }
    };
    std::iter::successors(Some(0), next).map(|cut| cut as u32).collect()
}

/// The blocks of a group and the order of its tasks, if it is a factorisation without listed terms or a large triangular solve.
pub(super) fn of(
    lines: &Lines,
    members: Range<usize>,
    slots: u64,
) -> Result<Option<(Blocks, Vec<Point>)>, Diagnostic> {
    let (space, line) = (lines.space, lines.size as usize);
    // That of a block, if so many tiles are to fit. Each row of a tile may start and end within a line.
    let width = |tiles: u64| {
        (((slots / tiles) as usize * line + (line - 1).pow(2)).isqrt() + 1).saturating_sub(line).max(1)
    };
    let (domains, roles) = (&space.domains[members.clone()], roles(space, &members));
    let is_blocked =
        domains.iter().zip(&roles).map(|(domain, &role)| role != Role::Start || domain.accesses.len() == 1);
    let blocks = Blocks { is_blocked: is_blocked.collect(), ..Blocks::default() };
    let (order, hulls) = Default::default();
    let mut writer = Writer { domains, roles, blocks, order, hulls };
    let joins = Vec::from_iter(domains.iter().filter_map(|domain| domain.listed.join.as_ref()));
    let written = if let Some(turns) =
        space.eliminations.get(&space.kernel.system(domains[0].statement).start)
    {
        let triangles = turns.iter().filter(|turn| turn.1 != Ordering::Equal).count() as u64;
        let longest =
            |k: usize| joins.iter().flat_map(|join| &join.rows).map(|rows| rows[k].len()).max().unwrap_or(0);
        writer.blocks.cuts = cuts(
            &Vec::from_iter((0..joins[0].rows[0].len()).map(longest)),
            width(1 + 2 * triangles.max(2)),
            line,
        );
        writer.factor(turns, &joins)
    } else if let Some((update, is_forward)) = writer.substitution() {
        let mut entries = vec![0; space.grids[domains[0].accesses[0].tensor].whole.length(0) as usize];
        domains[update].listed.points.pattern.iter().for_each(|at| entries[at[0].min(at[1]) as usize] += 1);
        writer.blocks.cuts = cuts(&entries, width(SOLVE_TILES), line);
        writer.solve(update, is_forward)
    } else {
        return Ok(None);
    };
    written.map_err(|fault| space.placed(members.start, fault))?;
    Ok(Some((writer.blocks, writer.order)))
}

impl Writer<'_> {
    fn block(&self, at: u32) -> Span {
        let next = self.blocks.cuts.partition_point(|&cut| cut <= at);
        [next - 1, next].map(|cut| self.blocks.cuts[cut].into())
    }

    fn spans(&self) -> Vec<Span> {
        self.blocks.cuts.windows(2).map(|ends| [ends[0].into(), ends[1].into()]).collect()
    }

    /// Runs the members with a role, perhaps only those of one statement, on a box of their targets and a range of what they sum over.
    fn run(&mut self, role: Role, statement: Option<usize>, target: [Span; 2], summed: Span) {
        for (member, domain) in self.domains.iter().enumerate() {
            if self.roles[member] != role || statement.is_some_and(|own| own != domain.statement) {
                continue;
            }
            let mut rect = domain.whole.clone();
            let mut narrow = |index: usize, span: Span| {
                rect[index] = [rect[index][0].max(span[0]), rect[index][1].min(span[1])]
            };
            let indices = Vec::from_iter(
                domain.accesses[0]
                    .subscripts
                    .iter()
                    .filter_map(|at| at.as_index())
                    .filter(|index| domain.enumerated() >> index & 1 == 1),
            );
            // A vector counts as a diagonal.
            indices.iter().cycle().zip(target).for_each(|(&index, span)| narrow(index, span));
            if role == Role::Update {
                narrow(domain.part.summed.trailing_zeros() as usize, summed);
            }
            if rect.is_void() {
                continue;
            } else if !self.blocks.is_blocked[member] {
                domain.listed.points.visit_in_order(&domain.listed.ranges(&rect), |point| {
                    self.order.push((member as u32, point as u32));
                    ControlFlow::<()>::Continue(())
                });
            } else if let Some(task) = domain.task(0, rect, &mut self.hulls) {
                let mut ranges = [[0; 2]; 3];
                ranges
                    .iter_mut()
                    .zip(domain.listed.ranges(&task.rect).iter())
                    .for_each(|(own, range)| *own = range.map(|end| end as u32));
                self.order.push((member as u32, self.blocks.tasks.len() as u32));
                self.blocks.tasks.push(BlockTask { ranges, variant: task.variant });
            }
        }
    }

    /// Left-looking. `turns` has the statements and their regions in the order in which they finish a column.
    fn factor(&mut self, turns: &[(usize, Ordering)], joins: &[&Join]) -> Result<(), Diagnostic> {
        // For each block, the earlier ones that update it, each with its own blocks of rows.
        let mut sources = BTreeMap::<Span, Vec<(Span, Rc<BTreeSet<Span>>)>>::new();
        for own in self.spans() {
            let rows = joins
                .iter()
                .flat_map(|join| &join.rows)
                .flat_map(|rows| (own[0]..own[1]).flat_map(move |k| &rows[k as usize]));
            let mut rows = Vec::from_iter(rows.copied());
            rows.sort_unstable();
            rows.dedup();
            let blocks =
                Rc::new(BTreeSet::from_iter(rows.into_iter().map(|row| self.block(row)).chain([own])));
            blocks
                .iter()
                .skip(1)
                .for_each(|&block| sources.entry(block).or_default().push((own, Rc::clone(&blocks))));
            let earlier = sources.remove(&own).unwrap_or_default();
            let mut tiles = Vec::from_iter(
                blocks.iter().rev().flat_map(|&block| [([block, own], block), ([own, block], block)]),
            );
            tiles.dedup();
            for (tile, block) in tiles {
                self.run(Role::Start, None, tile, own);
                earlier
                    .iter()
                    .filter(|source| source.1.contains(&block))
                    .for_each(|source| self.run(Role::Update, None, tile, source.0));
            }
            for &block in blocks.iter() {
                for k in own[0]..own[1] {
                    let (pivot, later, rest) = ([k, k + 1], [block[0].max(k + 1), block[1]], [k + 1, own[1]]);
                    for &(statement, region) in turns {
                        match region {
                            Ordering::Equal if block == own => {
                                self.run(Role::Finish, Some(statement), [pivot; 2], pivot)
                            }
                            Ordering::Equal => {}
                            Ordering::Greater => {
                                self.run(Role::Finish, Some(statement), [later, pivot], pivot)
                            }
                            Ordering::Less => self.run(Role::Finish, Some(statement), [pivot, later], pivot),
                        }
                    }
                    self.run(Role::Update, None, [later, rest], pivot);
                    if block != own {
                        self.run(Role::Update, None, [rest, later], pivot);
                    }
                }
            }
            limits::TASKS.check(self.order.len() as u64, "even on tiles, the game")?;
        }
        Ok(())
    }

    /// The member that updates and whether it goes forwards, if the group is `y[i] -= M[i, j] * y[j]` on one triangle, with many terms.
    fn substitution(&self) -> Option<(usize, bool)> {
        let [update] =
            Vec::from_iter((0..self.roles.len()).filter(|&member| self.roles[member] == Role::Update))[..]
        else {
            return None;
        };
        let Domain { listed, accesses, .. } = &self.domains[update];
        let [i, j] = listed.indices[..] else { return None };
        let is_at = |domain: &Domain, allowed: &[usize]| {
            let mut subscripts = domain.accesses.iter().flat_map(|access| &access.subscripts);
            subscripts.all(|at| {
                at.as_index()
                    .is_some_and(|index| allowed.contains(&index) || domain.enumerated() >> index & 1 == 0)
            })
        };
        let reads_others = |domain: &Domain| {
            domain
                .accesses
                .iter()
                .any(|read| read.tensor == accesses[0].tensor && !read.same_as(&accesses[0]))
        };
        let fits = |(domain, role): (&Domain, &Role)| {
            domain.statement == self.domains[update].statement
                && match role {
                    Role::Start => !reads_others(domain),
                    Role::Update => is_at(domain, &[i, j]),
                    Role::Finish => is_at(domain, &[i]) && !reads_others(domain),
                }
        };
        let mut own = accesses.iter().filter(|access| access.tensor == accesses[0].tensor);
        let is_vector = accesses[0].subscripts[0].as_index() == Some(i)
            && own.clone().all(|access| access.subscripts[1..] == accesses[0].subscripts[1..])
            && own.all(|access| access.indices() & (1 << i | 1 << j) == access.subscripts[0].indices());
        let pattern = &listed.points.pattern;
        let fits =
            pattern.len() > MOST_LISTED_TERMS && is_vector && self.domains.iter().zip(&self.roles).all(fits);
        let is_forward = [true, false].into_iter().find(|&is_forward| {
            fits && pattern.iter().all(|at| (at[1] < at[0]) == is_forward && at[0] != at[1])
        })?;
        Some((update, is_forward))
    }

    /// A block of the solution stays while its row of tiles passes.
    fn solve(&mut self, update: usize, is_forward: bool) -> Result<(), Diagnostic> {
        let tiles = self.domains[update]
            .listed
            .points
            .pattern
            .iter()
            .map(|at| [at[0], at[1]].map(|at| self.block(at)));
        let (mut tiles, mut spans) = (Vec::from_iter(tiles), self.spans());
        tiles.dedup();
        tiles.sort_unstable();
        tiles.dedup();
        let in_order = |all: &mut [Span]| {
            if !is_forward {
                all.reverse()
            }
        };
        in_order(&mut spans);
        for own in spans {
            self.run(Role::Start, None, [own; 2], own);
            let row =
                tiles[tiles.partition_point(|tile| tile[0] < own)..].iter().take_while(|tile| tile[0] == own);
            row.filter(|tile| tile[1] != own)
                .for_each(|tile| self.run(Role::Update, None, [own; 2], tile[1]));
            let mut rows = Vec::from_iter((own[0]..own[1]).map(|k| [k, k + 1]));
            in_order(&mut rows);
            for row in rows {
                self.run(Role::Update, None, [row; 2], own);
                self.run(Role::Finish, None, [row; 2], row);
            }
        }
        limits::TASKS.check(self.order.len() as u64, "even on tiles, the game")
    }
}
