//! Replaces each call by its procedure's statements, and moves the procedure's declarations to the kernel's end.

use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::arguments;
use super::imports::Library;
use super::names::Names;
use super::scope::{Renamer, Scope, Size, Tensor, Value, enclose};
use crate::error::{Diagnostic, Error, ErrorKind, MOST_DIAGNOSTICS, Result, Source, Span};
use crate::limits;
use crate::syntax::Role;
use crate::syntax::ast::{Call, Declaration, Expr, Head, Inlined, Item, Parameter, Repeat, Word};
use crate::syntax::parse::parse_at;

struct Inliner<'a> {
    source: Source,
    library: &'a Library,
    names: Names,
    /// Those of the calls so far.
    declarations: Vec<Item>,
    /// The procedures whose calls are open.
    callers: Vec<String>,
    /// The bytes that were inlined.
    size: u64,
    faults: Vec<Diagnostic>,
}

pub(super) fn run(
    kernel: &Source,
    library: &Library,
    mut items: Vec<Item>,
) -> Result<(Arc<Source>, Vec<Item>)> {
    let mut scope = Scope::default();
    for item in items.iter().rev() {
        match item {
            Item::Size { name, .. } => _ = scope.sizes.insert(name.text.clone(), Size::Named),
            Item::Tensor(own) => {
                scope.sizes.extend(
                    own.dimensions().flat_map(Expr::names).map(|name| (name.text.clone(), Size::Named)),
                );
                declare(&mut scope, &own.name, own.role, Value::of(own));
            }
            _ => {}
        }
    }
    let (source, names) = (kernel.copy(), Names::new(&library.sources, &items));
    let (declarations, callers, size, faults) = Default::default();
    let mut inliner = Inliner { source, library, names, declarations, callers, size, faults };
    inliner.items(&mut items, &mut scope, 0);
    Error::unless_empty(inliner.faults)?;
    items.extend(inliner.declarations);
    Ok((Arc::new(inliner.source), items))
}

fn declare(scope: &mut Scope, name: &Word, role: Role, value: Value) {
    scope.tensors.insert(name.text.clone(), Tensor { value, role, span: name.span.clone() });
}

impl Inliner<'_> {
    fn renamer<'s>(&'s mut self, scope: &'s Scope) -> Renamer<'s> {
        Renamer { source: &self.source, names: &mut self.names, scope }
    }

    /// Rewrites items that lie in `depth` blocks and calls.
    fn items(&mut self, items: &mut [Item], scope: &mut Scope, depth: u64) {
        for item in items {
            let is_final = |last: &Diagnostic| last.kind() == ErrorKind::Limit;
            if self.faults.len() >= MOST_DIAGNOSTICS || self.faults.last().is_some_and(is_final) {
                return;
            }
            let done = match item {
                Item::Statement(statement) if scope.prefix.is_some() => {
                    self.renamer(scope).statement(statement)
                }
                Item::Until(_, conditions) if scope.prefix.is_some() => {
                    let mut sides = conditions.iter_mut().flat_map(|each| [&mut each.left, &mut each.right]);
                    sides.try_for_each(|side| self.renamer(scope).scalar(side))
                }
                Item::Call(call) => self.call(call, scope, depth + 1).map(|inlined| *item = inlined),
                Item::Block(Head::Repeat(repeat), body) => self.repeat(repeat, body, scope, depth + 1),
                Item::Block(_, body) => {
                    self.items(body, scope, depth + 1);
                    Ok(())
                }
                _ => Ok(()),
            };
            // A fault in a procedure would come again at each of its calls.
            self.faults
                .extend(done.err().filter(|fault| !self.faults.iter().any(|other| other.repeats(fault))));
        }
    }

    fn repeat(
        &mut self,
        repeat: &mut Repeat,
        body: &mut [Item],
        scope: &mut Scope,
        depth: u64,
    ) -> Result<(), Diagnostic> {
        self.require_depth(depth, "with the calls around it, this loop", &repeat.span)?;
        self.renamer(scope).size(&mut repeat.count)?;
        let name = repeat.counter.as_ref().map(|counter| counter.text.clone());
        if let Some(counter) = &mut repeat.counter {
            if scope.tensors.contains_key(&counter.text) || scope.sizes.contains_key(&counter.text) {
                let message = format!("the name `{}` is taken, so no counter can have it", counter.text);
                return Err(self.source.error(counter.span.clone(), message));
            }
            self.renamer(scope).local(counter);
        }
        scope.sizes.extend(name.clone().map(|name| (name, Size::Varying)));
        self.items(body, scope, depth);
        name.and_then(|name| scope.sizes.remove(&name));
        Ok(())
    }

    fn require_depth(&self, depth: u64, what: &str, span: &Span) -> Result<(), Diagnostic> {
        limits::NESTING
            .check(depth, what)
            .map_err(|fault| fault.with_label(self.source.label(span.clone(), "")))
    }

    /// Counts text that is copied for the call at `call`.
    fn spend(&mut self, text: &Span, call: &Span) -> Result<(), Diagnostic> {
        self.size += text.len() as u64;
        limits::INLINED.check(self.size, "with this call, the kernel").map_err(|fault| {
            fault
                .with_label(self.source.label(call.clone(), ""))
                .with_note("each call copies its procedure; a call in a `repeat` does so once")
        })
    }

    fn call(&mut self, call: &Call, caller: &Scope, depth: u64) -> Result<Item, Diagnostic> {
        let (name, definition) = (&call.name.text, self.library.find(&self.source, &call.name)?);
        if self.callers.contains(name) {
            let fault = self.source.error(call.span.clone(), format!("`{name}` calls itself"));
            return Err(fault.with_note("procedures are inlined, so they cannot be recursive"));
        }
        self.require_depth(depth, "this call", &call.span)?;
        self.spend(&definition.span, &call.span)?;
        let (file, span) = (&definition.file.source, &definition.span);
        let start = self.source.add_instance(Arc::clone(file), span, call.span.clone());
        let Ok(Some(Item::Block(Head::Procedure(procedure), body))) =
            parse_at(&self.source, &file.text[span.clone()], start).map(|mut items| items.pop())
        else {
            unreachable!("it has parsed before")
        };
        let is_declaration =
            |item: &Item| matches!(item, Item::Type(_) | Item::Size { .. } | Item::Tensor(_));
        let (locals, mut body): (Vec<_>, Vec<_>) = body.into_iter().partition(is_declaration);

        let values = arguments::values(&self.source, caller, call, &procedure)?;
        let mut scope = Scope { prefix: Some(self.names.next_prefix(name)), ..Scope::default() };
        let mut inlined = Inlined { span: call.span.clone(), ..Inlined::default() };
        self.require_distinct(&procedure.parameters, &locals, &mut scope)?;
        let mut tensors = Vec::new();
        for (parameter, argument) in procedure.parameters.into_iter().zip(&call.arguments) {
            match parameter {
                Parameter::Size(name) => {
                    self.bind_size(name, argument.clone(), caller, &mut scope, &mut inlined)?
                }
                Parameter::Tensor(parameter) => tensors.push((parameter, &argument.span)),
            }
        }
        self.bind_tensors(tensors.into_iter().zip(values), &mut scope, &mut inlined)?;
        self.locals(locals, &definition.file.folder, &mut scope, &mut inlined)?;

        self.callers.push(name.clone());
        self.items(&mut body, &mut scope, depth);
        self.callers.pop();
        Ok(Item::Block(Head::Inlined(inlined), body))
    }

    /// Refuses a name that a procedure has for two things, and enters its declared sizes.
    fn require_distinct(
        &self,
        parameters: &[Parameter],
        locals: &[Item],
        scope: &mut Scope,
    ) -> Result<(), Diagnostic> {
        let (mut names, mut tensors) = (Vec::new(), Vec::new());
        for parameter in parameters {
            let (Parameter::Size(name) | Parameter::Tensor(Declaration { name, .. })) = parameter;
            names.push(name);
            tensors.extend(if let Parameter::Tensor(tensor) = parameter { Some(tensor) } else { None });
        }
        for item in locals {
            if let Item::Size { name, .. } = item {
                names.push(name);
                scope.sizes.insert(name.text.clone(), Size::Named);
            } else if let Item::Tensor(tensor) = item {
                names.push(&tensor.name);
                tensors.push(tensor);
            }
        }
        let twice = |again: &Word, first: &Word| {
            let fault = self.source.error(again.span.clone(), format!("`{}` is declared twice", again.text));
            Err(fault.with_label(self.source.label(first.span.clone(), "also here")))
        };
        let mut seen = FxHashMap::default();
        names
            .into_iter()
            .try_for_each(|name| seen.insert(&name.text, name).map_or(Ok(()), |first| twice(name, first)))?;
        let named = FxHashMap::from_iter(tensors.iter().map(|tensor| (&tensor.name.text, &tensor.name)));
        let mut dimensions = tensors.iter().flat_map(|tensor| tensor.dimensions()).filter_map(Expr::as_name);
        dimensions.try_for_each(|name| named.get(&name.text).map_or(Ok(()), |tensor| twice(name, tensor)))
    }

    /// Makes a size of the procedure one of the kernel, whose value is in the kernel's names.
    fn declare_size(&mut self, mut name: Word, mut value: Expr, scope: &Scope) {
        self.renamer(scope).local(&mut name);
        // Else a size that is named `dynamic` would make this one dynamic.
        enclose(&mut value);
        self.declarations.push(Item::Size { name, value });
    }

    fn bind_size(
        &mut self,
        mut name: Word,
        mut value: Expr,
        caller: &Scope,
        scope: &mut Scope,
        inlined: &mut Inlined,
    ) -> Result<(), Diagnostic> {
        let varies = caller.varying(&value).is_some();
        self.renamer(caller).size(&mut value)?;
        scope.sizes.insert(name.text.clone(), if varies { Size::Varying } else { Size::Parameter });
        if varies {
            self.renamer(scope).local(&mut name);
            inlined.sizes.push((name, value));
        } else {
            self.declare_size(name, value, scope);
        }
        Ok(())
    }

    /// A new name that stands alone as a dimension takes the argument's length. Any other dimension must have that.
    fn bind_tensors<'c>(
        &mut self,
        tensors: impl Iterator<Item = ((Declaration, &'c Span), Value)>,
        scope: &mut Scope,
        inlined: &mut Inlined,
    ) -> Result<(), Diagnostic> {
        for ((parameter, span), value) in tensors {
            declare(scope, &parameter.name, parameter.role, value.clone());
            let Value::Tensor(given) = value else { continue };
            let word = |span: &Span| Word { text: given.name.text.clone(), span: span.clone() };
            inlined
                .fresh
                .extend((parameter.role == Role::Out).then(|| (word(&parameter.name.span), Role::Out)));
            for (number, (own, length)) in parameter.dimensions().zip(given.dimensions()).enumerate() {
                if let Some(name) = own.as_name().filter(|name| !scope.sizes.contains_key(&name.text)) {
                    self.spend(&length.span, &inlined.span)?;
                    scope.sizes.insert(name.text.clone(), Size::Named);
                    self.declare_size(name.clone(), length.clone(), scope);
                } else {
                    inlined.dimensions.push((word(span), number, own.clone()));
                }
            }
        }
        inlined.dimensions.iter_mut().try_for_each(|(.., length)| self.renamer(scope).steady_size(length))
    }

    /// Moves the declarations of a procedure, whose file is in `folder`, to the kernel.
    fn locals(
        &mut self,
        locals: Vec<Item>,
        folder: &Path,
        scope: &mut Scope,
        inlined: &mut Inlined,
    ) -> Result<(), Diagnostic> {
        for item in &locals {
            self.require_local(item)?;
            if let Item::Tensor(own @ Declaration { initialiser: Some(_), .. }) = item {
                // The data may give these their values.
                for name in own.dimensions().filter_map(Expr::as_name) {
                    scope.sizes.entry(name.text.clone()).or_insert(Size::Named);
                }
            }
        }
        let mut tensors = Vec::new();
        for item in locals {
            if let Item::Size { name, mut value } = item {
                self.renamer(scope).steady_size(&mut value)?;
                self.declare_size(name, value, scope);
            } else if let Item::Tensor(mut own) = item {
                let (name, mut renamer) = (own.name.clone(), self.renamer(scope));
                own.shape
                    .iter_mut()
                    .chain(&mut own.block)
                    .try_for_each(|length| renamer.steady_size(length))?;
                renamer.local(&mut own.name);
                declare(scope, &name, own.role, Value::of(&own));
                inlined.fresh.extend((own.role == Role::Temp).then(|| (own.name.clone(), Role::Temp)));
                tensors.push(own);
            }
        }
        for mut own in tensors {
            own.initialiser.iter_mut().try_for_each(|(data, _)| self.renamer(scope).data(data, folder))?;
            self.declarations.push(Item::Tensor(own));
        }
        Ok(())
    }

    /// Refuses a declaration that would change the kernel's interface.
    fn require_local(&self, item: &Item) -> Result<(), Diagnostic> {
        let (word, what) = match item {
            Item::Type(word) => (word, "the type".to_owned()),
            Item::Size { name, value } if value.as_name().is_some_and(|word| word.text == "dynamic") => {
                (name, "a dynamic size".to_owned())
            }
            Item::Tensor(own) if own.role.is_argument() => {
                (&own.name, format!("an `{}` tensor", own.role.name()))
            }
            _ => return Ok(()),
        };
        let fault = self.source.error(word.span.clone(), format!("only the kernel can declare {what}"));
        Err(fault
            .with_note("beside its parameters, a procedure may have a `temp`, a `const` or a fixed `size`"))
    }
}
