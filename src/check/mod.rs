//! Names, shapes and roles: from a syntax tree and its inputs to a typed kernel.

mod affine;
mod axes;
mod batches;
mod build;
mod calls;
mod declare;
mod draft;
mod factorisation;
mod formula;
mod functions;
mod guards;
mod hidden;
mod kernel;
mod lanes;
mod length;
mod lints;
mod literal;
mod loops;
mod named;
mod orders;
mod phases;
mod products;
mod resolve;
mod restarts;
mod shorthand;
mod sizes;
mod split;
mod statement;
mod tables;
mod windows;
mod zeros;

use std::cell::Cell;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::{Diagnostic, Error, MOST_DIAGNOSTICS, Result, Source};
use crate::syntax::Role;
use crate::syntax::ast::{self, Expr, Head, Item, Repeat, Word};
use crate::tensor::{Readings, Scalar, Tensor};
pub(crate) use affine::Affine;
pub(crate) use axes::{Axes, Split, are_apart, members};
pub(crate) use batches::BatchAxis;
pub(crate) use factorisation::{Action, Factorisation, Pivoting, Separated, Step, Substitution, elimination};
pub(crate) use formula::{Formula, Update};
pub(crate) use guards::{Guard, Guards, Interval, PartGuards};
pub(crate) use kernel::{
    Access, Condition, Declared, Exit, Extent, IndexSet, Joint, Kernel, Origin, Parameter, Part, Phase,
    Reach, Statement, Turn,
};
pub(crate) use lanes::Lanes;
pub(crate) use length::Length;
pub(crate) use loops::{Unrolling, blocks};
pub(crate) use orders::{ORDERINGS, Order, pivoted_matrix, reorder};
pub(crate) use products::Factors;
use sizes::Sizes;
pub(crate) use zeros::{Support, without_absent};

/// A tensor from outside the kernel's text, and what a message should call its origin.
pub(crate) type Supplied = (Tensor, String);

/// What the caller gives a kernel.
pub(crate) trait Inputs {
    /// The sizes set from outside.
    fn defines(&self) -> &[(String, u64)];
    /// The names that are bound to a tensor.
    fn bound_names(&self) -> Vec<&str>;
    /// The data bound to `name`, or else those in the file that its declaration names, with their origin. Only
    /// for a tensor that `is_dense` can they be a table.
    fn supply(
        &mut self,
        name: &str,
        path: Option<&str>,
        scalar: Scalar,
        is_dense: bool,
    ) -> Result<Option<(Readings, String)>>;
}

/// The faults found so far. Checking goes on after one, so that several are reported together.
#[derive(Default)]
struct Faults(Vec<Diagnostic>);

impl Faults {
    fn push(&mut self, fault: Diagnostic) {
        if !self.is_full() {
            self.0.push(fault);
        }
    }

    fn keep<T>(&mut self, result: Result<T, Diagnostic>) -> Option<T> {
        result.map_err(|fault| self.push(fault)).ok()
    }

    fn is_full(&self) -> bool {
        self.0.len() >= MOST_DIAGNOSTICS
    }
}

/// What a statement can refer to.
struct Scope<'a> {
    source: &'a Source,
    scalar: Scalar,
    sizes: Sizes<'a>,
    tensors: &'a [Declared],
    numbers: FxHashMap<&'a str, usize>,
    /// The parentheses in the right sides so far.
    brackets: Cell<u64>,
    /// The products of three or more factors in them.
    products: Cell<u64>,
    /// The phases so far, each with whether it is optional.
    phases: Vec<(&'a Word, bool)>,
    /// Inside `solve { }`.
    is_solving: bool,
}

impl Scope<'_> {
    fn next_bracket(&self) -> u64 {
        self.brackets.update(|count| count + 1);
        self.brackets.get()
    }

    fn next_product(&self) -> u64 {
        self.products.update(|count| count + 1);
        self.products.get()
    }

    /// The name of the index, if one stands alone in this subscript.
    fn index<'e>(&self, subscript: &'e Expr) -> Option<&'e Word> {
        subscript.as_name().filter(|name| self.sizes.counter(&name.text).is_none())
    }

    /// Whether the access is the value `inf`, which a tensor or a size of that name hides.
    fn is_infinity(&self, access: &ast::Access) -> bool {
        let name = access.name.text.as_str();
        name == "inf"
            && access.subscripts.is_none()
            && !access.transposed
            && !self.numbers.contains_key(name)
            && self.sizes.get(name).is_none()
    }

    fn tensor(&self, name: &Word) -> Result<usize, Diagnostic> {
        self.numbers.get(name.text.as_str()).copied().ok_or_else(|| {
            let known = self.tensors.iter().map(|tensor| tensor.name.as_str());
            let message = format!("no tensor is named `{}`", name.text);
            self.source.error(name.span.clone(), message).suggesting(&name.text, known)
        })
    }
}

pub(crate) fn check(source: &Arc<Source>, items: &[Item], inputs: &mut dyn Inputs) -> Result<Kernel> {
    let mut faults = Faults::default();
    let scalar = element_type(source, items, &mut faults);
    let mut sizes = Sizes::new(source, items, inputs.defines(), &mut faults);
    let mut warnings = Vec::new();
    let (tensors, unusable) =
        declare::tensors(source, items, scalar, &mut sizes, inputs, &mut faults, &mut warnings);
    if let Some(fault) = sizes.unsettled().filter(|_| faults.0.is_empty()) {
        faults.push(fault);
    }
    let numbers = tensors.iter().enumerate().map(|(number, tensor)| (tensor.name.as_str(), number)).collect();
    let (brackets, products, phases, is_solving) = Default::default();
    let scope =
        Scope { source, scalar, sizes, tensors: &tensors, numbers, brackets, products, phases, is_solving };
    phases::check(source, items, &tensors, &mut faults);
    let temps = hidden::Temps::new(source, &tensors);
    let mut body =
        Body { scope, temps, unusable, statements: Vec::new(), starts: Vec::new(), faults, warnings };
    body.items(items);
    let Body { scope, temps, statements, starts, mut faults, mut warnings, .. } = body;
    let (parameters, tensors) = (scope.sizes.parameters, tensors.iter().cloned().chain(temps.made).collect());
    let mut kernel = Kernel {
        scalar,
        tensors,
        statements,
        parameters,
        phases: Vec::new(),
        source: Arc::clone(source),
        brackets: Vec::new(),
        is_straight: false,
        warnings: Vec::new(),
    };
    if faults.0.is_empty() {
        faults.keep(restarts::insert(&mut kernel, &starts));
    }
    kernel.phases = phases::of(&kernel, &scope.phases);
    if faults.0.is_empty() {
        check_use(&kernel, &mut faults);
        phases::check_optional(&kernel, &scope.phases, &mut faults);
    }
    Error::unless_empty(faults.0)?;
    let never_runs =
        |&counter: &usize| kernel.parameters[counter].origin == Origin::Counter(Affine::constant(0));
    kernel.statements.retain(|statement| !statement.loops.iter().any(never_runs));
    zeros::spare(&mut kernel);
    warnings
        .extend(kernel.statements.iter().filter_map(|statement| lints::filled_target(&kernel, statement)));
    warnings.sort_by_key(|warning| warning.labels[0].line);
    warnings.truncate(MOST_DIAGNOSTICS);
    Ok(Kernel { warnings, ..kernel })
}

/// The statements so far.
struct Body<'a> {
    scope: Scope<'a>,
    temps: hidden::Temps<'a>,
    /// A tensor whose declaration failed would only cause more messages about the same fault.
    unusable: FxHashSet<&'a str>,
    statements: Vec<Statement>,
    starts: Vec<restarts::Start>,
    faults: Faults,
    warnings: Vec<Diagnostic>,
}

impl<'a> Body<'a> {
    fn items(&mut self, items: &'a [Item]) {
        for item in items {
            match item {
                _ if self.faults.is_full() => {}
                Item::Statement(statement)
                    if !statement
                        .accesses()
                        .iter()
                        .any(|access| self.unusable.contains(access.name.text.as_str())) =>
                {
                    let checked =
                        statement::check(&self.scope, statement, &mut self.temps, &mut self.warnings);
                    self.statements.extend(self.faults.keep(checked).into_iter().flatten());
                }
                Item::Block(Head::Repeat(repeat), body) => self.repeat(repeat, body),
                Item::Block(Head::Solve, body) => self.solve(body),
                Item::Block(Head::Inlined(call), body) => self.call(call, body),
                Item::Block(Head::Phase { name, is_optional }, body) => {
                    self.scope.phases.push((name, *is_optional));
                    self.items(body);
                }
                _ => {}
            }
        }
    }

    fn solve(&mut self, body: &'a [Item]) {
        let first = self.statements.len();
        self.scope.is_solving = true;
        self.items(body);
        self.scope.is_solving = false;
        if let [first, later @ ..] = &mut self.statements[first..]
            && !later.is_empty()
        {
            first.joint = Joint::First;
            later.iter_mut().for_each(|statement| statement.joint = Joint::Later);
        }
    }

    fn repeat(&mut self, Repeat { span, counter, count }: &'a Repeat, body: &'a [Item]) {
        let Scope { source, sizes, numbers, .. } = &mut self.scope;
        let is_taken =
            |name: &&Word| sizes.get(&name.text).is_some() || numbers.contains_key(name.text.as_str());
        if let Some(Word { text, span }) = counter.as_ref().filter(is_taken) {
            self.faults.push(
                source.error(span.clone(), format!("the name `{text}` is taken, so no counter can have it")),
            );
        }
        let (name, place) = (counter.as_ref().map(|name| name.text.as_str()), span.start..count.span.end);
        let count = self.faults.keep(sizes.require(count, "count")).unwrap_or_default();
        let parameter = sizes.add(name.unwrap_or("round"), &place, Origin::Counter(count));
        sizes.counters.push((name, parameter));
        self.items(body);
        self.scope.sizes.counters.pop();
    }
}

fn element_type(source: &Source, items: &[Item], faults: &mut Faults) -> Scalar {
    let mut words =
        items.iter().filter_map(|item| if let Item::Type(word) = item { Some(word) } else { None });
    let Some(word) = words.next() else { return Scalar::default() };
    if let Some(again) = words.next() {
        faults.push(twice(source, "the type", again, word));
    }
    let known = Scalar::ALL.into_iter().find(|scalar| scalar.name() == word.text).ok_or_else(|| {
        let message = format!("no type is named `{}`", word.text);
        source.error(word.span.clone(), message).with_note("the types are f64, f32, i32, i64, u32 and u64")
    });
    faults.keep(known).unwrap_or_default()
}

fn twice(source: &Source, what: &str, again: &Word, first: &Word) -> Diagnostic {
    source
        .error(again.span.clone(), format!("{what} is declared twice"))
        .with_label(source.label(first.span.clone(), "first here"))
}

fn check_use(kernel: &Kernel, faults: &mut Faults) {
    let Kernel { source, tensors, statements, .. } = kernel;
    if statements.is_empty() {
        let end = source.text.trim_end().len();
        faults.push(source.error(end..end, "the kernel has no statement"));
    }
    let mut has_value: Vec<bool> = tensors.iter().map(|tensor| tensor.role != Role::Temp).collect();
    statements.iter().for_each(|statement| has_value[statement.target.tensor] = true);
    for access in statements.iter().flat_map(Statement::reads) {
        if !std::mem::replace(&mut has_value[access.tensor], true) && !faults.is_full() {
            let name = &tensors[access.tensor].name;
            faults.push(source.error(access.span.clone(), format!("no statement writes the temp `{name}`")));
        }
    }
}
