//! Loops, written out in whole or in part.

use super::{Affine, Exit, Extent, Formula, Kernel, Origin, Parameter, Statement, zeros};
use crate::error::{Diagnostic, ErrorKind, Span};
use crate::limits;

/// What becomes of a loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Unrolling {
    /// So many rounds are written out before it, if its count is known.
    pub peeled: u64,
    /// Each round that is left does so many of the old ones. Any that fill none are peeled too, or if the
    /// count is dynamic get a loop of their own.
    pub factor: u64,
}

impl Unrolling {
    pub const WHOLE: Self = Self { peeled: u64::MAX, factor: 1 };
}

struct Writer<'a, F> {
    kernel: &'a Kernel,
    choose: F,
    parameters: Vec<Parameter>,
    /// For each parameter, the one of the kernel that it stands for.
    sources: Vec<usize>,
    statements: Vec<Statement>,
    /// The rounds and statements so far.
    work: u64,
    /// The sizes that get a value.
    sizes: Vec<(usize, Affine)>,
    /// The counters of the kernel's open loops, each with its value.
    values: Vec<(usize, Affine)>,
    /// The new loops that are open.
    loops: Vec<usize>,
    segment: usize,
}

impl Kernel {
    /// The count of a loop.
    pub fn count(&self, counter: usize) -> &Affine {
        let Origin::Counter(count) = &self.parameters[counter].origin else { unreachable!("no counter") };
        count
    }

    /// The kernel without loops, where its sizes have these `values`.
    pub fn written_out_at(&self, values: &[i64]) -> Result<Self, Diagnostic> {
        let mut fixed = self.clone();
        let shapes = fixed.tensors.iter_mut().map(|tensor| &mut tensor.shape);
        for extent in
            shapes.chain(fixed.statements.iter_mut().map(|statement| &mut statement.extents)).flatten()
        {
            *extent = Extent::Fixed(extent.with_values(values));
        }
        let is_size = |number: &usize| !matches!(self.parameters[*number].origin, Origin::Counter(_));
        let sizes = (0..values.len()).filter(is_size).map(|size| (size, Affine::constant(values[size])));
        Ok(fixed.unrolled_with(sizes.collect(), |_, _| Unrolling::WHOLE)?.0)
    }

    /// The kernel without loops, but for those of a dynamic count.
    pub fn written_out(&self) -> Result<Self, Diagnostic> {
        let whole = self.unrolled(|_, _| Unrolling::WHOLE).map_err(|fault| match fault.kind() {
            ErrorKind::Limit => fault.with_note(
                "a trace holds every round of a loop; C does not, unless it is asked for its trace",
            ),
            _ => fault,
        });
        whole.map(|whole| whole.0)
    }

    /// The same statements in the same order, with each loop as `choose` wants it, from its counter and count.
    /// Also gives, for each parameter, the one here that it stands for.
    pub fn unrolled(
        &self,
        choose: impl Fn(usize, Option<u64>) -> Unrolling,
    ) -> Result<(Self, Vec<usize>), Diagnostic> {
        self.unrolled_with(Vec::new(), choose)
    }

    fn unrolled_with(
        &self,
        sizes: Vec<(usize, Affine)>,
        choose: impl Fn(usize, Option<u64>) -> Unrolling,
    ) -> Result<(Self, Vec<usize>), Diagnostic> {
        let (parameters, sources) = (self.parameters.clone(), Vec::from_iter(0..self.parameters.len()));
        let (statements, work, values, loops) = Default::default();
        let mut writer = Writer {
            kernel: self,
            choose,
            parameters,
            sources,
            statements,
            work,
            sizes,
            values,
            loops,
            segment: 0,
        };
        writer.block(&self.statements)?;
        let mut kernel =
            Self { statements: writer.statements, parameters: writer.parameters, ..self.clone() };
        zeros::spare(&mut kernel);
        Ok((kernel, writer.sources))
    }
}

impl<F: Fn(usize, Option<u64>) -> Unrolling> Writer<'_, F> {
    fn block(&mut self, statements: &[Statement]) -> Result<(), Diagnostic> {
        for (counter, run) in blocks(statements, self.values.len(), |statement| &statement.loops) {
            match counter {
                Some(counter) => self.with_exits(counter, run)?,
                None => run.iter().try_for_each(|statement| self.statement(statement))?,
            }
        }
        Ok(())
    }

    /// Writes a loop, and tells its tests where it ends.
    fn with_exits(&mut self, counter: usize, body: &[Statement]) -> Result<(), Diagnostic> {
        let first = self.statements.len();
        self.repeat(counter, body)?;
        let exit = Exit { segment: self.segment + 1, depth: self.loops.len() };
        for test in self.statements[first..].iter_mut().filter(|each| each.is_test() && each.exit.is_none()) {
            (test.exit, self.segment) = (Some(exit), exit.segment);
        }
        Ok(())
    }

    fn spend(&mut self, work: u64) -> Result<(), Diagnostic> {
        let Some(&(outermost, _)) = self.values.first() else { return Ok(()) };
        self.work = self.work.saturating_add(work);
        limits::STATEMENTS.check(self.work, "written out, this loop").map_err(|fault| {
            fault.with_label(self.kernel.source.label(self.parameters[outermost].span.clone(), ""))
        })
    }

    fn repeat(&mut self, counter: usize, body: &[Statement]) -> Result<(), Diagnostic> {
        let span = &self.kernel.parameters[counter].span;
        let count = self.substituted(self.kernel.count(counter)).ok_or_else(|| self.overflow(span))?;
        let Some(known) = count.as_constant() else { return self.dynamic(counter, count, body) };
        let negative = |_| self.kernel.source.error(span.clone(), format!("this count reaches {known}"));
        let known = u64::try_from(known).map_err(negative)?;
        let Unrolling { peeled, factor } = (self.choose)(counter, Some(known));
        let rounds = Some(known.saturating_sub(peeled) / factor).filter(|&rounds| rounds > 1).unwrap_or(0);
        let peeled = known - rounds * factor;
        for round in 0..peeled {
            self.round(counter, Affine::constant(round as i64), body)?;
        }
        if rounds > 0 {
            self.keep(
                counter,
                Affine::constant(rounds as i64),
                (Affine::constant(peeled as i64), factor),
                body,
            )?;
        }
        Ok(())
    }

    /// Adds a parameter that serves the loop of `counter`.
    fn add(&mut self, counter: usize, origin: Origin) -> usize {
        self.parameters.push(Parameter { origin, ..self.parameters[counter].clone() });
        self.sources.push(counter);
        self.parameters.len() - 1
    }

    fn dynamic(&mut self, counter: usize, count: Affine, body: &[Statement]) -> Result<(), Diagnostic> {
        let factor = (self.choose)(counter, None).factor;
        if factor == 1 || count.parameters.iter().any(|multiple| self.loops.contains(&multiple.0)) {
            return self.keep(counter, count, (Affine::default(), 1), body);
        }
        let count = Affine::parameter(self.add(counter, Origin::Length(count)));
        let rounds = Affine::parameter(self.add(counter, Origin::Quotient(count.clone(), factor as i64)));
        let done = Affine::default().and(factor as i64, &rounds);
        self.keep(counter, rounds, (Affine::default(), factor), body)?;
        self.keep(counter, count.and(-1, &done), (done, 1), body)
    }

    /// A new loop, which goes on from the round `first` and does `factor` at a time.
    fn keep(
        &mut self,
        counter: usize,
        count: Affine,
        (first, factor): (Affine, u64),
        body: &[Statement],
    ) -> Result<(), Diagnostic> {
        let new = self.add(counter, Origin::Counter(count));
        self.loops.push(new);
        for round in 0..factor as i64 {
            self.round(
                counter,
                first.and(round, &Affine::constant(1)).and(factor as i64, &Affine::parameter(new)),
                body,
            )?;
        }
        self.loops.pop();
        Ok(())
    }

    fn round(&mut self, counter: usize, value: Affine, body: &[Statement]) -> Result<(), Diagnostic> {
        self.values.push((counter, value));
        let before = self.work;
        self.block(body)?;
        self.spend(u64::from(self.work == before))?;
        self.values.pop();
        Ok(())
    }

    fn substituted(&self, affine: &Affine) -> Option<Affine> {
        self.values
            .iter()
            .chain(&self.sizes)
            .try_fold(affine.clone(), |affine, (counter, value)| affine.with_parameter(*counter, value))
    }

    fn overflow(&self, span: &Span) -> Diagnostic {
        self.kernel.source.error(span.clone(), "in some round, this is 2^63 or more")
    }

    fn statement(&mut self, statement: &Statement) -> Result<(), Diagnostic> {
        self.spend(1)?;
        let segment = self.segment + usize::from(statement.is_test());
        self.segment = segment + usize::from(statement.is_test());
        let mut statement = Statement { loops: self.loops.clone(), segment, ..statement.clone() };
        for access in statement.accesses_mut() {
            for (subscript, extent) in
                access.subscripts.iter_mut().zip(&self.kernel.tensors[access.tensor].shape)
            {
                *subscript = self.substituted(subscript).ok_or_else(|| self.overflow(&access.span))?;
                let range = subscript.as_constant().map(|at| [at.into(); 2]);
                super::resolve::check_range(&self.kernel.source, range, *extent, &access.span)?;
            }
        }
        for condition in &mut statement.conditions {
            let difference = self.substituted(&condition.difference);
            condition.difference = difference.ok_or_else(|| self.overflow(&statement.target.span))?;
        }
        for part in &mut statement.parts {
            part.formula.visit_leaves(&mut |leaf| {
                if let Formula::Number(number) = leaf
                    && let Some(number) = self.substituted(number)
                {
                    let literal = |known: i64| Formula::Literal(self.kernel.scalar.integer(known.into()));
                    *leaf = number.as_constant().map_or(Formula::Number(number), literal);
                }
            });
        }
        self.statements.push(statement);
        Ok(())
    }
}

/// The runs of `items` at one depth of loops: each is a whole loop, with its counter, or lies in no further one.
pub(crate) fn blocks<T>(
    items: &[T],
    depth: usize,
    loops: impl Fn(&T) -> &[usize] + Copy,
) -> impl Iterator<Item = (Option<usize>, &[T])> {
    let runs = items.chunk_by(move |a, b| loops(a).get(depth) == loops(b).get(depth));
    runs.map(move |run| (loops(&run[0]).get(depth).copied(), run))
}
