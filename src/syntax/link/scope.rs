//! What the names in a procedure stand for at one call, and the hygienic renaming of its text into the kernel's names.

use std::path::Path;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::names::Names;
use crate::error::{Diagnostic, Source, Span};
use crate::syntax::Role;
use crate::syntax::ast::{Access, Declaration, Expr, ExprKind, Initialiser, Nested, Statement, Word};
use crate::tensor::Unary;

#[derive(Clone)]
pub(super) enum Value {
    /// Its declaration in the kernel, without data.
    Tensor(Rc<Declaration>),
    /// What stands for an `in` scalar, and whether it has a minus sign.
    Number(String, bool),
}

impl Value {
    pub fn of(declaration: &Declaration) -> Self {
        let Declaration { role, name, sparse, shape, block, masked, .. } = declaration;
        let (name, shape, block, masked) = (name.clone(), shape.clone(), block.clone(), masked.clone());
        let (role, sparse, packed, initialiser) = (*role, *sparse, None, None);
        Self::Tensor(Rc::new(Declaration { role, name, sparse, shape, block, masked, packed, initialiser }))
    }
}

/// A tensor as one procedure, or the kernel, has declared it.
#[derive(Clone)]
pub(super) struct Tensor {
    pub value: Value,
    pub role: Role,
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Size {
    /// A dimension or a declared size. Alone in a subscript, its name is an index.
    Named,
    Parameter,
    /// A counter, or a parameter whose argument has one.
    Varying,
}

#[derive(Default)]
pub(super) struct Scope {
    /// What its locals' names start with. The kernel has none: it keeps its names, and need not declare its sizes.
    pub prefix: Option<String>,
    pub tensors: FxHashMap<String, Tensor>,
    pub sizes: FxHashMap<String, Size>,
}

/// Renames what stands in one scope.
pub(super) struct Renamer<'a> {
    pub source: &'a Source,
    pub names: &'a mut Names,
    pub scope: &'a Scope,
}

type Indices = FxHashSet<String>;

impl Scope {
    /// The first name in a size that changes from round to round of a loop.
    pub fn varying<'e>(&self, size: &'e Expr) -> Option<&'e Word> {
        size.names().into_iter().find(|name| self.sizes.get(&name.text) == Some(&Size::Varying))
    }

    /// The fault of a name that is no `what` here.
    fn unknown<'k>(
        &self,
        source: &Source,
        name: &Word,
        what: &str,
        known: impl Iterator<Item = &'k String>,
    ) -> Diagnostic {
        let fault = source
            .error(name.span.clone(), format!("no {what} is named `{}`", name.text))
            .suggesting(&name.text, known.map(String::as_str).filter(|other| other.len() > 1));
        match self.prefix {
            Some(_) => fault.with_note("a procedure sees only its parameters and its own declarations"),
            None => fault,
        }
    }

    pub fn tensor(&self, source: &Source, name: &Word) -> Result<&Tensor, Diagnostic> {
        self.tensors.get(&name.text).ok_or_else(|| self.unknown(source, name, "tensor", self.tensors.keys()))
    }

    /// Refuses a tensor that may only be read here.
    pub fn require_writable(&self, source: &Source, name: &Word) -> Result<(), Diagnostic> {
        let Tensor { role: role @ (Role::Const | Role::In), span, .. } = self.tensor(source, name)? else {
            return Ok(());
        };
        Err(source
            .error(name.span.clone(), format!("cannot write `{}`, which is `{}`", name.text, role.name()))
            .with_label(source.label(span.clone(), "declared here")))
    }
}

/// Makes a name a sum of one addend, so that it no longer stands alone.
pub(super) fn enclose(expr: &mut Expr) {
    *expr = Expr { kind: ExprKind::Sum(vec![(false, expr.clone())]), ..expr.clone() };
}

impl Renamer<'_> {
    /// Gives one of the scope's own names its name in the kernel.
    pub fn local(&mut self, name: &mut Word) {
        if let Some(prefix) = &self.scope.prefix {
            name.text = self.names.local(prefix, &name.text);
        }
    }

    /// A count or an argument.
    pub fn size(&mut self, expr: &mut Expr) -> Result<(), Diagnostic> {
        self.affine(expr, &Indices::default())
    }

    /// A dimension or a declared size.
    pub fn steady_size(&mut self, expr: &mut Expr) -> Result<(), Diagnostic> {
        self.scope.varying(expr).map_or(Ok(()), |name| Err(self.unsteady(name)))?;
        self.size(expr)
    }

    fn unsteady(&self, name: &Word) -> Diagnostic {
        let message = format!("`{}` is given a loop's counter, so no declaration can use it", name.text);
        self.source.error(name.span.clone(), message)
    }

    /// An expression in indices and sizes. The checker refuses whatever else it holds.
    fn affine(&mut self, expr: &mut Expr, indices: &Indices) -> Result<(), Diagnostic> {
        match &mut expr.kind {
            ExprKind::Access(Access { name, subscripts: None, .. }) => self.index_or_size(name, indices),
            kind => kind.children_mut().try_for_each(|child| self.affine(child, indices)),
        }
    }

    fn index_or_size(&mut self, name: &mut Word, indices: &Indices) -> Result<(), Diagnostic> {
        let scope = self.scope;
        if !scope.sizes.contains_key(&name.text) && !indices.contains(&name.text) && scope.prefix.is_some() {
            let what = if indices.is_empty() { "size" } else { "index or size" };
            return Err(scope.unknown(self.source, name, what, scope.sizes.keys()));
        }
        // Traces on tiles name the indices, so these keep their names where they can.
        if !indices.contains(&name.text) || self.names.is_declared(&name.text) {
            self.local(name);
        }
        Ok(())
    }

    fn indices(&self, accesses: Vec<&Access>) -> Indices {
        let subscripts = accesses.into_iter().flat_map(|access| access.subscripts.iter().flatten());
        let alone = subscripts.filter_map(Expr::as_name).map(|name| name.text.clone());
        alone.filter(|name| self.scope.sizes.get(name).is_none_or(|size| *size == Size::Named)).collect()
    }

    /// A side of a comparison in `until`.
    pub fn scalar(&mut self, side: &mut Expr) -> Result<(), Diagnostic> {
        let mut accesses = Vec::new();
        side.visit_accesses(&mut |access| accesses.push(access));
        let indices = self.indices(accesses);
        self.value(side, &indices)
    }

    pub fn statement(&mut self, statement: &mut Statement) -> Result<(), Diagnostic> {
        self.scope.require_writable(self.source, &statement.target.name)?;
        let indices = self.indices(statement.accesses());
        self.access(&mut statement.target, &indices)?;
        for expr in [&mut statement.value].into_iter().chain(&mut statement.then) {
            self.value(expr, &indices)?;
        }
        let mut sides = statement.conditions.iter_mut().flat_map(|each| [&mut each.left, &mut each.right]);
        sides.try_for_each(|side| self.affine(side, &indices))
    }

    fn value(&mut self, expr: &mut Expr, indices: &Indices) -> Result<(), Diagnostic> {
        let ExprKind::Access(access) = &mut expr.kind else {
            return expr.kind.children_mut().try_for_each(|child| self.value(child, indices));
        };
        let (name, is_bare) = (&access.name.text, access.subscripts.is_none());
        match self.scope.tensors.get(name).map(|tensor| &tensor.value) {
            Some(Value::Number(text, is_negative))
                if access.subscripts.as_ref().is_none_or(Vec::is_empty) =>
            {
                expr.kind = ExprKind::Number(text.clone());
                if *is_negative {
                    expr.kind = ExprKind::Unary(Unary::Neg, Expr { bracketed: false, ..expr.clone() }.into());
                }
            }
            None if is_bare && (indices.contains(name) || self.scope.sizes.contains_key(name)) => {
                self.index_or_size(&mut access.name, indices)?;
            }
            None if is_bare && name == "inf" && self.names.is_declared(name) => {
                expr.kind = ExprKind::Number(name.clone())
            }
            None if is_bare && name == "inf" => {}
            _ => self.access(access, indices)?,
        }
        Ok(())
    }

    fn access(&mut self, access: &mut Access, indices: &Indices) -> Result<(), Diagnostic> {
        self.tensor(&mut access.name)?;
        for subscript in access.subscripts.iter_mut().flatten() {
            if subscript.as_name().is_some_and(|name| !indices.contains(&name.text)) {
                enclose(subscript);
            }
            self.affine(subscript, indices)?;
        }
        Ok(())
    }

    fn tensor(&mut self, name: &mut Word) -> Result<(), Diagnostic> {
        let Value::Tensor(declaration) = &self.scope.tensor(self.source, name)?.value else {
            let message = format!("`{}` is given a number, which cannot stand here", name.text);
            return Err(self.source.error(name.span.clone(), message));
        };
        name.text.clone_from(&declaration.name.text);
        Ok(())
    }

    /// The data of a declaration in a file in `folder`.
    pub fn data(&mut self, data: &mut Initialiser, folder: &Path) -> Result<(), Diagnostic> {
        match data {
            Initialiser::File(path) => *path = folder.join(&*path).to_string_lossy().into_owned(),
            Initialiser::Generator { arguments, .. } => {
                arguments.iter_mut().try_for_each(|word| self.datum(word))?
            }
            Initialiser::Values(Nested::Number(word)) => self.datum(word)?,
            Initialiser::Entries(_) | Initialiser::Values(Nested::List { .. }) => {}
        }
        Ok(())
    }

    /// A number, a size or a tensor.
    fn datum(&mut self, word: &mut Word) -> Result<(), Diagnostic> {
        let is_name = word.text.starts_with(|first: char| first.is_alphabetic() || first == '_');
        match (
            self.scope.tensors.get(&word.text).map(|tensor| &tensor.value),
            self.scope.sizes.get(&word.text),
        ) {
            (Some(Value::Number(text, is_negative)), _) => {
                word.text = format!("{}{text}", if *is_negative { '-' } else { '+' })
            }
            (_, Some(Size::Varying)) => return Err(self.unsteady(word)),
            (_, Some(_)) => self.local(word),
            // With a sign, `inf` and `nan` name nothing of the kernel's.
            (None, None) if is_name && word.text.parse::<f64>().is_ok() => word.text.insert(0, '+'),
            _ if is_name => self.tensor(word)?,
            _ => {}
        }
        Ok(())
    }
}
