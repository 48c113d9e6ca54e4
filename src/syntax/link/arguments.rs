//! Whether an argument suits its parameter, as far as that can be told without sizes.

use rustc_hash::FxHashMap;

use super::scope::{Scope, Value};
use crate::error::{Diagnostic, Source};
use crate::syntax::Role;
use crate::syntax::ast::{Call, Declaration, Expr, ExprKind, Parameter, Procedure, Word};
use crate::tensor::Unary;

/// What each tensor parameter stands for, in order.
pub(super) fn values(
    source: &Source,
    caller: &Scope,
    call: &Call,
    Procedure { name, parameters, .. }: &Procedure,
) -> Result<Vec<Value>, Diagnostic> {
    if call.arguments.len() != parameters.len() {
        let (wanted, given) = (parameters.len(), call.arguments.len());
        let plural = if wanted == 1 { "" } else { "s" };
        let message = format!("`{}` takes {wanted} argument{plural}, but is given {given}", name.text);
        return Err(source
            .error(call.span.clone(), message)
            .with_label(source.label(name.span.clone(), "defined here")));
    }
    let (mut values, mut passed) = (Vec::new(), FxHashMap::default());
    for (parameter, argument) in parameters.iter().zip(&call.arguments) {
        let (Parameter::Size(own) | Parameter::Tensor(Declaration { name: own, .. })) = parameter;
        let placed =
            |fault: Diagnostic| fault.with_label(source.label(own.span.clone(), "for this parameter"));
        let Parameter::Tensor(parameter) = parameter else {
            refuse_tensors(source, caller, argument).map_err(placed)?;
            continue;
        };
        if parameter.role == Role::Temp {
            let fault = source.error(own.span.clone(), "a parameter cannot be a `temp`");
            return Err(fault.with_note("make it `out`, or declare it in the procedure's body"));
        }
        let value = value(source, caller, parameter, argument).map_err(placed)?;
        if let Value::Tensor(tensor) = &value
            && let Some((first, was_written)) =
                passed.insert(tensor.name.text.clone(), (argument, parameter.role.is_output()))
            && (was_written || parameter.role.is_output())
        {
            let message =
                format!("`{}` is passed twice to `{}`, which writes it", tensor.name.text, name.text);
            return Err(source
                .error(argument.span.clone(), message)
                .with_label(source.label(first.span.clone(), "first here"))
                .with_note("copy it to a `temp`, and pass that for reading"));
        }
        values.push(value);
    }
    Ok(values)
}

/// The kernel may have a size and a tensor of one name, which it then has as a dimension or declares.
fn refuse_tensors(source: &Source, caller: &Scope, size: &Expr) -> Result<(), Diagnostic> {
    let is_tensor =
        |name: &&Word| caller.tensors.contains_key(&name.text) && !caller.sizes.contains_key(&name.text);
    let Some(name) = size.names().into_iter().find(is_tensor) else { return Ok(()) };
    Err(source.error(name.span.clone(), format!("expected a size, but `{}` is a tensor", name.text)))
}

/// The text of a number, and whether it is negative.
fn number(caller: &Scope, expr: &Expr) -> Option<(String, bool)> {
    match &expr.kind {
        ExprKind::Number(text) => Some((text.clone(), false)),
        ExprKind::Unary(Unary::Neg, inner) => {
            number(caller, inner).map(|(text, is_negative)| (text, !is_negative))
        }
        _ => {
            let name = &expr.as_name()?.text;
            match caller.tensors.get(name).map(|tensor| &tensor.value) {
                Some(Value::Number(text, is_negative)) => Some((text.clone(), *is_negative)),
                None if name == "inf" && !caller.sizes.contains_key(name) => Some((name.clone(), false)),
                _ => None,
            }
        }
    }
}

/// Such as "a sparse tensor of rank 2".
fn kind(tensor: &Declaration) -> String {
    let (storage, rank) = (if tensor.sparse { "sparse" } else { "dense" }, tensor.shape.len());
    match tensor.block.len() {
        0 if rank == 0 && !tensor.sparse => "a scalar".to_owned(),
        0 => format!("a {storage} tensor of rank {rank}"),
        block => format!("a {storage} tensor of rank {rank} with blocks of rank {block}"),
    }
}

fn value(
    source: &Source,
    caller: &Scope,
    parameter: &Declaration,
    argument: &Expr,
) -> Result<Value, Diagnostic> {
    let (wanted, role) = (kind(parameter), parameter.role);
    let fault = |message: String| source.error(argument.span.clone(), message);
    let takes_number = !parameter.sparse && parameter.shape.is_empty() && !role.is_output();
    let name = match (number(caller, argument), argument.as_name()) {
        (Some((text, is_negative)), _) if takes_number => return Ok(Value::Number(text, is_negative)),
        (Some(_), _) => return Err(fault("a number can stand only for an `in` scalar".to_owned())),
        (None, Some(name)) => name,
        (None, None) => {
            let or_number = if takes_number { ", or a number" } else { "" };
            let fault = fault(format!("expected the name of {wanted}{or_number}"));
            return Err(fault.with_note("compute any other value into a `temp` first"));
        }
    };
    let tensor = caller.tensor(source, name)?;
    let Value::Tensor(given) = &tensor.value else { unreachable!("it is no number") };
    let mismatch = |wanted: &str, found: &str| {
        let fault = fault(format!("expected {wanted}, but `{}` is {found}", name.text));
        Err(fault.with_label(source.label(tensor.span.clone(), "declared here")))
    };
    if kind(given) != wanted {
        return mismatch(&wanted, &kind(given));
    } else if role == Role::Const && tensor.role != Role::Const {
        return mismatch("a `const`", &format!("`{}`", tensor.role.name()));
    } else if parameter.masked.is_some() && given.masked.is_none() {
        return mismatch("a `masked` tensor", "not");
    } else if role.is_output() {
        caller.require_writable(source, name)?;
    }
    Ok(tensor.value.clone())
}
