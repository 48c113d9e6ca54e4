//! Named sizes, what gave each its value, and arithmetic on them.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Affine, Extent, Faults, Origin, Parameter, twice};
use crate::caller;
use crate::error::{Diagnostic, Source, Span};
use crate::limits;
use crate::syntax::ast::{Expr, ExprKind, Head, Item, Word};
use crate::tensor::Binary;

struct Size {
    value: Affine,
    /// Where the value comes from, as a phrase and perhaps a place.
    origin: (String, Option<Span>),
}

/// Why an expression has no value.
enum Unknown<'e> {
    /// This name has none so far.
    Name(&'e Word),
    Fault(Diagnostic),
}

impl From<Diagnostic> for Unknown<'_> {
    fn from(fault: Diagnostic) -> Self {
        Self::Fault(fault)
    }
}

pub(super) struct Sizes<'a> {
    source: &'a Source,
    known: FxHashMap<&'a str, Size>,
    /// The declared sizes that have no value yet: each with its expression, and the name that it waits for.
    pending: FxHashMap<&'a str, (&'a Expr, &'a Word)>,
    /// For such a name, the sizes that wait for it.
    waiting: FxHashMap<&'a str, Vec<&'a str>>,
    pub parameters: Vec<Parameter>,
    /// The parameters that are made from others.
    derived: FxHashMap<Origin, usize>,
    /// The names that some tensor has in a dimension.
    dimensions: FxHashSet<&'a str>,
    /// The counters of the loops that are open, with their names if they have any.
    pub counters: Vec<(Option<&'a str>, usize)>,
}

/// Reads a dimension, a size or a coordinate.
pub(super) fn whole_number(source: &Source, word: &Word) -> Result<u64, Diagnostic> {
    if !word.text.bytes().all(|byte| byte.is_ascii_digit()) {
        let message = format!("expected a whole number that is not negative, but found `{:.40}`", word.text);
        return Err(source.error(word.span.clone(), message));
    }
    let number = word.text.parse().unwrap_or(u64::MAX);
    let checked = limits::DIMENSION.check(number, "this number");
    checked.map(|()| number).map_err(|fault| fault.with_label(source.label(word.span.clone(), "")))
}

/// The names that `-D` may set: sizes, and those in sizes, dimensions and counts.
fn size_names<'a>(items: &'a [Item], names: &mut Vec<&'a Word>) {
    for item in items {
        match item {
            Item::Size { name, value } => names.extend([name].into_iter().chain(value.names())),
            Item::Tensor(tensor) => names.extend(tensor.dimensions().flat_map(Expr::names)),
            Item::Block(head, body) => {
                if let Head::Repeat(repeat) = head {
                    names.extend(repeat.count.names());
                } else if let Head::Inlined(call) = head {
                    names.extend(call.sizes.iter().flat_map(|(_, value)| value.names()));
                }
                size_names(body, names);
            }
            _ => {}
        }
    }
}

impl<'a> Sizes<'a> {
    /// The sizes that `size` items and `defines` give.
    pub fn new(
        source: &'a Source,
        items: &'a [Item],
        defines: &[(String, u64)],
        faults: &mut Faults,
    ) -> Self {
        let (known, pending, waiting, parameters, derived, dimensions, counters) = Default::default();
        let mut sizes = Self { source, known, pending, waiting, parameters, derived, dimensions, counters };
        let mut names = Vec::new();
        size_names(items, &mut names);
        let names = Vec::from_iter(names.into_iter().map(|name| name.text.as_str()));
        for (name, value) in defines {
            faults.keep(limits::DIMENSION.check(*value, caller::size(name, value)));
            let origin = (caller::size(name, value), None);
            let value = Affine::constant(limits::DIMENSION.most.min(*value) as i64);
            if let Some(name) = names.iter().find(|known| *known == name) {
                sizes.known.insert(name, Size { value, origin });
            } else {
                let message =
                    format!("{}: {} has no size named `{name}`", caller::given("-D", name), source.name);
                faults.push(Diagnostic::new(message).suggesting(name, names.iter().copied()));
            }
        }
        let (mut declared, mut computed) = (FxHashMap::<&str, &Word>::default(), Vec::new());
        for item in items {
            match item {
                Item::Size { name, value } if !faults.is_full() => match declared.insert(&name.text, name) {
                    Some(first) => faults.push(twice(source, &format!("`{}`", name.text), name, first)),
                    None if sizes.known.contains_key(name.text.as_str()) => {}
                    None if value.as_name().is_some_and(|word| word.text == "dynamic") => {
                        let given = sizes.add(&name.text, &name.span, Origin::Given);
                        sizes.set(&name.text, Affine::parameter(given), value);
                    }
                    None => {
                        sizes.pending.insert(&name.text, (value, name));
                        computed.push(name.text.as_str());
                    }
                },
                Item::Tensor(tensor) => {
                    sizes
                        .dimensions
                        .extend(tensor.dimensions().flat_map(Expr::names).map(|word| word.text.as_str()));
                }
                _ => {}
            }
        }
        computed.into_iter().for_each(|name| _ = faults.keep(sizes.settle(vec![name])));
        sizes
    }

    pub fn set(&mut self, name: &'a str, value: Affine, written: &Expr) {
        let origin = (
            format!("its declaration, which {} overrides", caller::size(name, "NUMBER")),
            Some(written.span.clone()),
        );
        self.known.insert(name, Size { value, origin });
    }

    /// Computes what it can of the pending sizes in `ready`, and of those that wait for them. One that is at
    /// fault counts as one, so that it causes no further message.
    fn settle(&mut self, mut ready: Vec<&'a str>) -> Result<(), Diagnostic> {
        let mut result = Ok(());
        while let Some(name) = ready.pop() {
            let Some((expr, _)) = self.pending.remove(name) else { continue };
            let value = match self.length(expr, "size") {
                Ok(value) => value,
                Err(Unknown::Fault(fault)) => {
                    result = result.and(Err(fault));
                    Affine::constant(1)
                }
                Err(Unknown::Name(missing)) => {
                    self.pending.insert(name, (expr, missing));
                    self.waiting.entry(&missing.text).or_default().push(name);
                    continue;
                }
            };
            self.set(name, value, expr);
            ready.extend(self.waiting.remove(name).into_iter().flatten());
        }
        result
    }

    /// Adds a parameter, and gives its number.
    pub fn add(&mut self, name: &str, span: &Span, origin: Origin) -> usize {
        self.parameters.push(Parameter { name: name.to_owned(), span: span.clone(), origin });
        self.parameters.len() - 1
    }

    fn derive(&mut self, span: &Span, origin: Origin) -> usize {
        let known = self.derived.get(&origin).copied();
        let number = known.unwrap_or_else(|| self.add("size", span, origin.clone()));
        self.derived.insert(origin, number);
        number
    }

    fn evaluate<'e>(&mut self, expr: &'e Expr) -> Result<Affine, Unknown<'e>> {
        let source = self.source;
        let fault = |message: &str| source.error(expr.span.clone(), message);
        if let Some(name) = expr.as_name() {
            return self.get(&name.text).ok_or(Unknown::Name(name));
        }
        let value = match &expr.kind {
            ExprKind::Number(text) => {
                let word = Word { text: text.clone(), span: expr.span.clone() };
                Some(Affine::constant(whole_number(source, &word)? as i64))
            }
            ExprKind::Unary(_, inner) => Affine::default().plus(-1, &self.evaluate(inner)?),
            ExprKind::Sum(addends) => Affine::sum(addends, |addend| self.evaluate(addend))?,
            ExprKind::Binary(op, left, right) => {
                let operands = [self.evaluate(left)?, self.evaluate(right)?];
                self.combine(*op, operands, &expr.span).map_err(fault)?
            }
            _ => return Err(fault("a size takes whole numbers, sizes, `+ - * /` and parentheses").into()),
        };
        Ok(value.ok_or_else(|| fault("this is 2^63 or more"))?)
    }

    /// A product or a quotient, or `None` on overflow.
    fn combine(
        &mut self,
        op: Binary,
        [left, right]: [Affine; 2],
        span: &Span,
    ) -> Result<Option<Affine>, &'static str> {
        let counts =
            |side: &Affine| side.parameters.iter().any(|multiple| self.count_of(multiple.0).is_some());
        let origin = match (op, left.as_constant(), right.as_constant()) {
            (Binary::Mul, Some(factor), _) => return Ok(Affine::default().plus(factor, &right)),
            (Binary::Mul, _, Some(factor)) => return Ok(Affine::default().plus(factor, &left)),
            _ if counts(&left) || counts(&right) => {
                return Err("a count can only add multiples of a counter");
            }
            (Binary::Mul, ..) => Origin::Product(left, right),
            (_, _, None) => return Err("a dynamic size cannot be a divisor"),
            (_, _, Some(..=0)) => return Err("the divisor of a size must be positive"),
            (_, Some(above), Some(below)) => return Ok(Some(Affine::constant(above.div_euclid(below)))),
            (_, None, Some(below)) => Origin::Quotient(left, below),
        };
        Ok(Some(Affine::parameter(self.derive(span, origin))))
    }

    /// A value that is not negative, as far as is known. Messages call it `what`.
    fn length<'e>(&mut self, expr: &'e Expr, what: &str) -> Result<Affine, Unknown<'e>> {
        let value = self.evaluate(expr)?;
        let Some([least, most]) = self.range(&value) else { return Ok(value) };
        if least < 0 {
            let verb = if least == most { "is" } else { "reaches" };
            let message = format!("a {what} cannot be negative, and this {verb} {least}");
            return Err(self.source.error(expr.span.clone(), message).into());
        }
        let checked =
            limits::DIMENSION.check(most.min(i128::from(u64::MAX)) as u64, format_args!("this {what}"));
        checked.map_err(|fault| fault.with_label(self.source.label(expr.span.clone(), "")))?;
        Ok(value)
    }

    fn count_of(&self, parameter: usize) -> Option<&Affine> {
        if let Origin::Counter(count) = &self.parameters[parameter].origin { Some(count) } else { None }
    }

    /// The least and the greatest value of a sum of counters, where each round of each open loop is sure to run.
    pub fn range(&self, value: &Affine) -> Option<[i128; 2]> {
        let last =
            |counter: usize| Some(self.count_of(counter)?.as_constant()? - 1).filter(|&last| last >= 0);
        let is_sure = self.counters.iter().all(|&(_, counter)| last(counter).is_some());
        let start = Some([i128::from(value.constant); 2]).filter(|_| value.multiples.is_empty())?;
        value.parameters.iter().try_fold(start, |[least, most], &(counter, factor)| {
            let reach = i128::from(last(counter).filter(|_| is_sure)?) * i128::from(factor);
            Some([least + reach.min(0), most + reach.max(0)])
        })
    }

    /// The value of a size or a counter.
    pub fn get(&self, name: &str) -> Option<Affine> {
        self.counter(name)
            .map(Affine::parameter)
            .or_else(|| self.known.get(name).map(|size| size.value.clone()))
    }

    pub fn counter(&self, name: &str) -> Option<usize> {
        self.counters.iter().find(|counter| counter.0 == Some(name)).map(|counter| counter.1)
    }

    /// Whether `name` is a size that no tensor has in a dimension.
    pub fn is_no_dimension(&self, name: &str) -> bool {
        self.known.contains_key(name) && !self.dimensions.contains(name)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.known.keys().copied()
    }

    /// Why a name has no value: it leads to one that nothing gives a value, or back to itself.
    fn missing(&self, word: &Word) -> Diagnostic {
        let (mut word, mut seen) = (word, FxHashSet::default());
        while let Some((_, next)) = self.pending.get(word.text.as_str()) {
            if !seen.insert(&word.text) {
                return self
                    .source
                    .error(word.span.clone(), format!("the size `{}` depends on itself", word.text));
            }
            word = next;
        }
        let name = &word.text;
        self.source
            .error(word.span.clone(), format!("nothing gives the size `{name}` a value"))
            .suggesting(name, self.names().filter(|other| other.len() > 1))
            .with_note(format!("declare `size {name} = NUMBER;`, or pass {}", caller::size(name, "NUMBER")))
    }

    /// The fault of the first declared size that has no value.
    pub fn unsettled(&self) -> Option<Diagnostic> {
        self.pending.values().min_by_key(|(expr, _)| expr.span.start).map(|(_, word)| self.missing(word))
    }

    /// The value of a dimension or a count, which messages call `what`.
    pub fn require(&mut self, expr: &Expr, what: &str) -> Result<Affine, Diagnostic> {
        self.length(expr, what).map_err(|unknown| match unknown {
            Unknown::Name(word) => self.missing(word),
            Unknown::Fault(fault) => fault,
        })
    }

    fn extent_of(&mut self, value: Affine, span: &Span) -> Extent {
        match (value.constant, value.parameters.as_slice()) {
            (length, []) => Extent::Fixed(length as u64),
            (0, &[(size, 1)]) if self.parameters[size].origin == Origin::Given => Extent::Dynamic(size),
            _ => Extent::Dynamic(self.derive(span, Origin::Length(value))),
        }
    }

    pub fn extent(&mut self, expr: &Expr) -> Result<Extent, Diagnostic> {
        self.require(expr, "dimension").map(|value| self.extent_of(value, &expr.span))
    }

    /// A dimension's extent, or `None` if a name in it has no value so far.
    pub fn dimension(&mut self, expr: &Expr) -> Result<Option<Extent>, Diagnostic> {
        match self.length(expr, "dimension") {
            Ok(value) => Ok(Some(self.extent_of(value, &expr.span))),
            Err(Unknown::Name(_)) => Ok(None),
            Err(Unknown::Fault(fault)) => Err(fault),
        }
    }

    /// Holds a dimension to the `length` that `origin` gives it. With `at_least`, a greater one will do. Only a
    /// name that stands alone, and is not declared, gets its value so.
    pub fn learn(
        &mut self,
        expr: &'a Expr,
        length: u64,
        at_least: bool,
        origin: &str,
    ) -> Result<(), Diagnostic> {
        let name = expr.as_name().map(|word| word.text.as_str());
        match (self.dimension(expr)?, name) {
            (None, Some(name)) if !self.pending.contains_key(name) => {
                let origin = (origin.to_owned(), Some(expr.span.clone()));
                self.known.insert(name, Size { value: Affine::constant(length as i64), origin });
                let ready = self.waiting.remove(name).unwrap_or_default();
                self.settle(ready)
            }
            (Some(Extent::Fixed(known)), _) if known != length && !(at_least && known > length) => {
                let message = format!("this dimension is {known}, but {origin} makes it {length}");
                let fault = self.source.error(expr.span.clone(), message);
                let Some((name, (from, place))) = name.map(|name| (name, &self.known[name].origin)) else {
                    return Err(fault);
                };
                let why = format!("`{name}` is {known} because of {from}");
                Err(match place {
                    Some(span) => fault.with_label(self.source.label(span.clone(), why)),
                    None => fault.with_note(why),
                })
            }
            _ => Ok(()),
        }
    }
}
