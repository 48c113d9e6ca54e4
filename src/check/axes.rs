//! Which indices are enumerated, and which stay symbolic as *axes*.
//!
//! An index that subscripts a sparse dimension is enumerated. Any other is an axis, unless the code for axes
//! cannot serve it. It is then *expanded*: enumerated after all.

use super::guards::MOST_MAGNITUDE;
use super::{
    Access, Affine, Declared, Extent, Guard, Guards, IndexSet, Joint, Kernel, Lanes, Part, PartGuards,
    Statement, without_absent,
};
use crate::error::{Diagnostic, Span};

/// Beside a sparse tensor, each way in which such guards can fail gets code of its own.
const MOST_OPTIONAL_GUARDS: usize = 4;

/// The dimensions of a tensor, one bit for each.
pub(crate) type DimensionSet = u64;

/// What one statement needs.
#[derive(Clone, Debug, Default)]
pub(crate) struct Split {
    pub enumerated: IndexSet,
    /// Under `solve`, it may read elements that it writes.
    pub is_chained: bool,
    /// It has terms that come from a list, and not from loops alone.
    pub is_sparse: bool,
    /// The indices that were expanded, with the reason.
    expanded: Vec<(IndexSet, &'static str)>,
    /// The parameters that it needs as numbers, with the reason.
    pub needs: Vec<(usize, &'static str)>,
}

#[derive(Clone, Debug)]
pub(crate) struct Axes {
    /// For each tensor that has a pattern, the dimensions that this covers. Its others are dense.
    pub sparse: Vec<Option<DimensionSet>>,
    pub splits: Vec<Split>,
}

pub(crate) fn members(set: u64) -> impl Iterator<Item = usize> + Clone {
    (0..u64::BITS as usize).filter(move |member| set >> member & 1 == 1)
}

fn indices_of<'a>(affines: impl IntoIterator<Item = &'a Affine>) -> IndexSet {
    affines.into_iter().fold(0, |set, affine| set | affine.indices())
}

/// Whether some subscript without indices keeps the two from ever naming one element.
pub(crate) fn are_apart<'a>(pairs: impl IntoIterator<Item = (&'a Affine, &'a Affine)>) -> bool {
    pairs.into_iter().any(|(a, b)| a.indices() == 0 && a.and(-1, b).as_constant().is_some_and(|gap| gap != 0))
}

impl Axes {
    pub fn of(kernel: &Kernel) -> Self {
        let all = |rank: usize| (1 << rank) - 1;
        let given = kernel
            .tensors
            .iter()
            .map(|tensor| (tensor.sparse && !tensor.hidden).then(|| all(tensor.sparse_rank())));
        let mut axes = Self { sparse: given.collect(), splits: Vec::new() };
        loop {
            let before = axes.sparse.clone();
            axes.splits.clear();
            let mut lanes = None;
            for (number, statement) in kernel.statements.iter().enumerate() {
                if statement.joint == Joint::First {
                    lanes = axes.lanes(kernel, &kernel.statements[kernel.system(number)]);
                }
                // Statements that are solved together have no axis but their lanes.
                let enumerated = if kernel.is_straight {
                    statement.indices() & !indices_of(statement.target.subscripts.last())
                } else if statement.joint == Joint::Alone {
                    0
                } else {
                    statement.indices() & !statement.lane(lanes.as_ref())
                };
                let split = Splitter {
                    kernel,
                    statement,
                    sparse: &axes.sparse,
                    split: Split { enumerated, ..Split::default() },
                }
                .run();
                axes.settle_patterns(kernel, statement, &split);
                axes.splits.push(split);
            }
            if axes.sparse == before {
                return axes;
            }
        }
    }

    /// The lanes of some statements, unless a pattern covers them.
    pub fn lanes(&self, kernel: &Kernel, statements: &[Statement]) -> Option<Lanes> {
        Lanes::shared_by(kernel, statements).filter(|lanes| {
            let mut wide =
                statements.iter().flat_map(Statement::accesses).filter(|access| lanes.wide[access.tensor]);
            wide.all(|access| {
                self.sparse[access.tensor].is_none_or(|set| set >> (access.subscripts.len() - 1) == 0)
            })
        })
    }

    /// A hidden temp is dense if its sum has a term everywhere. Otherwise its pattern covers each dimension that
    /// some statement enumerates. If one enumerates a dimension of a block, the pattern covers all of that tensor.
    fn settle_patterns(&mut self, kernel: &Kernel, statement: &Statement, split: &Split) {
        let target = statement.target.tensor;
        if kernel.tensors[target].hidden && self.sparse[target].is_none() {
            let is_full = !split.is_sparse && Guards::of(kernel, statement, 0).all().next().is_none();
            self.sparse[target] = (!is_full).then_some(0);
        }
        for Access { tensor, subscripts, .. } in statement.accesses() {
            let is_listed = |at: &Affine| {
                at.indices() & split.enumerated != 0 || at.indices() == 0 && statement.joint != Joint::Alone
            };
            if subscripts[kernel.tensors[*tensor].sparse_rank()..].iter().any(is_listed) {
                self.sparse[*tensor] = Some((1 << subscripts.len()) - 1);
            }
        }
        for access in statement.accesses().filter(|access| kernel.tensors[access.tensor].hidden) {
            let listed =
                access.subscripts.iter().zip(0..).filter(|(at, _)| at.indices() & split.enumerated != 0);
            let listed = listed.fold(0, |set, (_, dimension)| set | 1 << dimension);
            self.sparse[access.tensor] = self.sparse[access.tensor].map(|set| set | listed);
        }
    }

    /// Whether a subscript goes by the enumerated indices, and not by the axes.
    pub fn is_listed(&self, split: &Split, access: &Access, dimension: usize) -> bool {
        self.sparse[access.tensor]
            .map_or(access.subscripts[dimension].indices() & split.enumerated != 0, |set| {
                set >> dimension & 1 == 1
            })
    }

    /// The kernel with each axis at one value, and the dense dimensions of sparse tensors left out. Its patterns
    /// are those of the whole.
    pub fn skeleton(&self, kernel: &Kernel) -> Kernel {
        let mut kernel = kernel.clone();
        let is_kept =
            |tensor: usize, dimension: usize| self.sparse[tensor].is_none_or(|set| set >> dimension & 1 == 1);
        for (number, tensor) in kernel.tensors.iter_mut().enumerate() {
            let kept = tensor.shape.iter().enumerate().filter(|(dimension, _)| is_kept(number, *dimension));
            let shape = Vec::from_iter(kept.map(|(_, extent)| Extent::Fixed(extent.fixed().unwrap_or(1))));
            tensor.block_rank = if shape.len() < tensor.shape.len() { 0 } else { tensor.block_rank };
            tensor.shape = shape;
            tensor.sparse = self.sparse[number].is_some();
        }
        for (statement, split) in kernel.statements.iter_mut().zip(&self.splits) {
            for access in statement.accesses_mut() {
                let kept =
                    (0..access.subscripts.len()).filter(|&dimension| is_kept(access.tensor, dimension));
                let subscript = |dimension: usize| match self.is_listed(split, access, dimension) {
                    true => access.subscripts[dimension].clone(),
                    false => Affine::default(),
                };
                access.subscripts = kept.map(subscript).collect();
            }
            statement.parts.iter_mut().for_each(|part| part.summed &= split.enumerated);
            let axes = !split.enumerated;
            statement.conditions.retain(|condition| condition.difference.indices() & axes == 0);
        }
        kernel
    }

    /// The first loop or axis, with its place. With `has_lanes`, the last index of each target does not count.
    pub fn first_symbolic(&self, kernel: &Kernel, has_lanes: bool) -> Option<(Span, String)> {
        kernel.statements.iter().zip(&self.splits).find_map(|(statement, split)| {
            if let Some(&counter) = statement.loops.first() {
                return Some((kernel.parameters[counter].span.clone(), "this loop".to_owned()));
            }
            let lane = indices_of(statement.target.subscripts.last().filter(|_| has_lanes));
            let axis = members(statement.indices() & !split.enumerated & !lane).next()?;
            Some((statement.target.span.clone(), format!("the dense index `{}`", statement.index_name(axis))))
        })
    }

    /// One for each statement that has expanded an axis.
    pub fn warnings(&self, kernel: &Kernel) -> Vec<Diagnostic> {
        let mut warnings: Vec<(&Span, Diagnostic)> = Vec::new();
        for (statement, split) in kernel.statements.iter().zip(&self.splits) {
            let span = &statement.target.span;
            let Some(&(indices, why)) = split.expanded.first() else { continue };
            if warnings.iter().any(|warning| warning.0 == span) {
                continue;
            }
            let say = |indices: IndexSet, why: &str| {
                let names = Vec::from_iter(
                    members(indices).map(|index| format!("`{}`", statement.index_name(index))),
                );
                let (noun, verb) = if names.len() == 1 { ("index", "is") } else { ("indices", "are") };
                format!("the dense {noun} {} {verb} expanded, since {why}", names.join(" and "))
            };
            let warning = kernel.source.warning(span.clone(), say(indices, why));
            let warning = split.expanded[1..]
                .iter()
                .fold(warning, |warning, &(indices, why)| warning.with_note(say(indices, why)));
            warnings.push((
                span,
                warning.with_note("the time to compile and the size of the C then grow with the dense sizes"),
            ));
        }
        warnings.into_iter().map(|warning| warning.1).collect()
    }
}

struct Splitter<'a> {
    kernel: &'a Kernel,
    statement: &'a Statement,
    sparse: &'a [Option<DimensionSet>],
    split: Split,
}

impl<'a> Splitter<'a> {
    fn run(mut self) -> Split {
        let statement = self.statement;
        self.split.is_chained = self.chained_reads().next().is_some();
        self.split.enumerated |= indices_of(self.sparse_subscripts());
        loop {
            let split = &mut self.split;
            let has_pattern = statement.accesses().any(|access| self.sparse[access.tensor].is_some());
            split.is_sparse = has_pattern
                || split.is_chained
                || split.enumerated != 0
                || statement.joint != Joint::Alone
                || self.kernel.is_straight && statement.indices() != 0;
            let (used, is_sparse) = (statement.indices(), split.is_sparse);
            let is_short = |&index: &usize| {
                statement.extents[index].fixed().is_some_and(|length| length <= u64::from(is_sparse))
            };
            let short = members(used).filter(is_short).fold(0, |set, index| set | 1 << index);
            let axes = !split.enumerated;
            if short & axes != 0 {
                split.enumerated |= short;
            } else if let Some((indices, why)) =
                self.obstacles().into_iter().find(|(indices, _)| indices & axes != 0)
            {
                self.split.expanded.push((indices & axes, why));
                self.split.enumerated |= indices;
            } else {
                self.split.needs = self.needs();
                return self.split;
            }
        }
    }

    fn sparse_subscripts(&self) -> impl Iterator<Item = &'a Affine> {
        let sparse = self.sparse;
        self.statement.accesses().flat_map(move |access| {
            members(sparse[access.tensor].unwrap_or(0)).map(|at| &access.subscripts[at])
        })
    }

    fn chained_reads(&self) -> impl Iterator<Item = &'a Access> + use<'a> {
        let (target, is_dense) =
            (&self.statement.target, self.sparse[self.statement.target.tensor].is_none());
        let is_apart =
            move |read: &Access| is_dense && are_apart(read.subscripts.iter().zip(&target.subscripts));
        let others =
            self.statement.reads().filter(move |read| read.tensor == target.tensor && !read.same_as(target));
        let is_chained = self
            .statement
            .reads()
            .any(|read| read.tensor == target.tensor && !read.same_as(target) && !is_apart(read));
        others.filter(move |_| is_chained)
    }

    /// Both subscripts of each dimension in which a chained read differs from the target.
    fn chained_subscripts(&self) -> impl Iterator<Item = (usize, &'a Affine)> + use<'a> {
        let target = &self.statement.target;
        let pairs =
            self.chained_reads().flat_map(|read| read.subscripts.iter().zip(&target.subscripts).enumerate());
        pairs.filter(|(_, (a, b))| a != b).flat_map(|(dimension, (a, b))| [(dimension, a), (dimension, b)])
    }

    fn grows(&self) -> bool {
        let target = self.statement.target.tensor;
        self.sparse[target].is_some() && self.kernel.tensors[target].can_grow()
    }

    /// The guards of a part's operands that, by failing, may leave a divisor without an entry.
    fn in_divisors<'g>(&self, part: &Part, own: &'g PartGuards) -> impl Iterator<Item = &'g Guard> + use<'g> {
        let operands = &own.operands;
        let is_sparse = |access: &Access| {
            self.sparse[access.tensor].is_some() || access.indices() & self.split.enumerated != 0
        };
        let divisors = part.formula.divisors();
        let absent =
            Vec::from_iter((0..operands.len()).map(|at| {
                divisors.contains(&at) && (!operands[at].is_empty() || is_sparse(&part.accesses[at]))
            }));
        let fails = |absent: &[bool]| without_absent(&part.formula, absent, self.kernel.scalar).is_err();
        // One absent operand may hide the division by another, and a routine has a variant for each set of guards.
        let optional =
            Some(own.optional()).filter(|all| self.split.is_sparse && all.len() <= MOST_OPTIONAL_GUARDS);
        let fails_in_variant = |optional: Vec<&Guard>| {
            (1..1 << optional.len()).any(|set| {
                let is_absent =
                    |guards: &Vec<Guard>| members(set).any(|guard| guards.contains(optional[guard]));
                fails(&Vec::from_iter(operands.iter().map(is_absent)))
            })
        };
        let may_fail = fails(&absent) || optional.is_some_and(fails_in_variant);
        divisors.into_iter().filter(move |_| may_fail).flat_map(|operand| &operands[operand])
    }

    /// Each guard that no code can test, with the reason.
    fn hard_guards<'g>(&self, guards: &'g Guards) -> Vec<(&'g Guard, &'static str)> {
        let mut hard = Vec::new();
        let mut add = |guards: Vec<&'g Guard>, why| hard.extend(guards.into_iter().map(|guard| (guard, why)));
        if self.grows() {
            add(guards.all().collect(), "a condition or an offset decides which entries the target has");
        } else if self.split.is_chained {
            add(
                guards.parts.iter().flat_map(|part| part.all()).collect(),
                "`solve` meets a condition or an offset",
            );
        }
        for (part, own) in self.statement.parts.iter().zip(&guards.parts) {
            add(self.in_divisors(part, own).collect(), "a divisor may be out of range");
            if self.split.is_sparse && own.optional().len() > MOST_OPTIONAL_GUARDS {
                add(own.optional(), "one term has too many offsets beside a sparse tensor");
            }
        }
        let holes = guards.all().filter(|guard| self.split.is_sparse && guard.bound().is_none());
        add(holes.collect(), "`!=` stands beside a sparse tensor");
        hard
    }

    /// Sets of indices that cannot be axes, given those that are enumerated so far.
    fn obstacles(&self) -> Vec<(IndexSet, &'static str)> {
        let (statement, enumerated) = (self.statement, self.split.enumerated);
        let those = |is_wanted: &dyn Fn(&Affine) -> bool| {
            indices_of(statement.affines().filter(|affine| is_wanted(affine)))
        };
        let is_huge = |affine: &Affine| {
            let mut factors = affine.multiples.iter().chain(&affine.parameters);
            affine.constant.unsigned_abs() > MOST_MAGNITUDE
                || factors.any(|multiple| multiple.1.unsigned_abs() > MOST_MAGNITUDE >> 8)
        };
        let told = indices_of(statement.target.subscripts.iter().filter(|at| at.multiples.len() == 1));
        let summed = statement.parts.iter().fold(0, |set, part| set | part.summed);
        let mut obstacles = vec![
            (
                indices_of(self.chained_subscripts().map(|pair| pair.1)),
                "`solve` orders the elements along it",
            ),
            (if self.split.is_chained { summed } else { 0 }, "`solve` sums over it"),
            (
                those(&|affine| affine.indices() & enumerated != 0),
                "a subscript or a condition ties it to an enumerated one",
            ),
            (statement.target.indices() & !told, "the left side may name an element more than once"),
            (those(&is_huge), "a subscript or a condition has a huge number"),
        ];
        let guards = Guards::of(self.kernel, statement, enumerated);
        obstacles
            .extend(self.hard_guards(&guards).into_iter().map(|(guard, why)| (guard.value().indices(), why)));
        obstacles
    }

    fn needs(&self) -> Vec<(usize, &'static str)> {
        let Self { kernel, statement, .. } = *self;
        let (enumerated, mut needs) = (self.split.enumerated, Vec::new());
        let mut add =
            |affine: &Affine, why| needs.extend(affine.parameters.iter().map(|multiple| (multiple.0, why)));
        self.sparse_subscripts().for_each(|at| add(at, "it is in a subscript of a sparse tensor"));
        let beside = "it stands in a subscript or a condition with an enumerated index";
        statement
            .affines()
            .filter(|affine| affine.indices() & enumerated != 0)
            .for_each(|affine| add(affine, beside));
        for (dimension, at) in self.chained_subscripts() {
            add(at, "`solve` orders the elements by it");
            add(
                &kernel.tensors[statement.target.tensor].shape[dimension].affine(),
                "`solve` orders the elements along it",
            );
        }
        for access in statement.accesses() {
            let Declared { shape, block_rank, .. } = &kernel.tensors[access.tensor];
            for dimension in members(self.sparse[access.tensor].filter(|_| *block_rank > 0).unwrap_or(0)) {
                add(&shape[dimension].affine(), "an enumerated index runs along its block");
            }
            for (at, extent) in access.subscripts.iter().zip(&kernel.tensors[access.tensor].shape) {
                let why = self.split.expanded.iter().find(|expanded| expanded.0 & at.indices() != 0);
                if at.indices() & enumerated != 0 {
                    add(
                        &extent.affine(),
                        why.map_or("an enumerated index runs along it", |expanded| expanded.1),
                    );
                }
            }
        }
        let guards = Guards::of(kernel, statement, enumerated);
        self.hard_guards(&guards).into_iter().for_each(|(guard, why)| add(guard.value(), why));
        let in_system =
            statement.parameters_beside(kernel, !enumerated).filter(|_| statement.joint != Joint::Alone);
        needs.extend(
            in_system.map(|parameter| {
                (parameter, "in `solve { }`, only the last dimension of all targets can vary")
            }),
        );
        for part in statement.parts.iter().filter(|_| self.grows()) {
            let counters =
                part.formula.parameters().into_iter().filter(|parameter| statement.loops.contains(parameter));
            needs.extend(
                counters.map(|counter| (counter, "its value may decide which entries the target has")),
            );
        }
        needs
    }
}
