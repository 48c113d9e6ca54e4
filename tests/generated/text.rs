//! Writes a generated kernel in the language, and hands it to the compiler.

use crate::model::{Access, Affine, Count, Expr, Kernel, Source, Statement, Tensor};

/// The first few are words that C or its library has a use for.
pub fn name(tensor: usize) -> String {
    ["y", "int", "A", "work", "j0", "size_t", "EOF"]
        .get(tensor)
        .map_or_else(|| format!("T{tensor}"), |&name| name.to_owned())
}

/// The first few are words that the C has a use for itself.
pub fn phase_name(phase: usize) -> String {
    ["run", "stage0", "own0_run"].get(phase).map_or_else(|| format!("p{phase}"), |&name| name.to_owned())
}

fn list(items: impl IntoIterator<Item = String>) -> String {
    Vec::from_iter(items).join(", ")
}

fn affine(affine: &Affine) -> String {
    let multiple = |&(factor, index): &(i64, usize)| {
        if factor == 1 { format!("i{index}") } else { format!("{factor} * i{index}") }
    };
    let mut parts: Vec<String> = affine.multiples.iter().map(multiple).collect();
    parts.extend(affine.size.map(|size| format!("n{size}")));
    parts.extend(affine.counter.map(|counter| format!("s{counter}")));
    parts.extend((affine.constant != 0 || parts.is_empty()).then(|| affine.constant.to_string()));
    parts.join(" + ")
}

fn access(access: &Access) -> String {
    match access.subscripts.as_slice() {
        [] if access.tensor.is_multiple_of(2) => name(access.tensor),
        subscripts => format!("{}[{}]", name(access.tensor), list(subscripts.iter().map(affine))),
    }
}

/// With no more parentheses than it needs inside an operator of strength `least`.
fn expr(value: &Expr, least: u8) -> String {
    match value {
        Expr::Read(read) => access(read),
        Expr::Number(number) => number.to_string(),
        Expr::Infinity => "inf".to_owned(),
        Expr::Named(name) => affine(name),
        Expr::Negative(inner) => format!("-{}", expr(inner, 2)),
        Expr::Call(function, arguments) => {
            format!("{function}({})", list(arguments.iter().map(|inner| expr(inner, 0))))
        }
        Expr::Select(comparison, arguments) => {
            let [a, b, x, y] = [0, 1, 2, 3].map(|at| expr(&arguments[at], 0));
            format!("select({a} {comparison} {b}, {x}, {y})")
        }
        Expr::Infix(op, left, right) => {
            let strength = u8::from(matches!(op, '*' | '/'));
            let text = format!("{} {op} {}", expr(left, strength), expr(right, strength + 1));
            if strength < least { format!("({text})") } else { text }
        }
    }
}

fn comparisons(test: &Expr) -> Vec<String> {
    let Expr::Select(comparison, arguments) = test else { return Vec::new() };
    let own = format!("{} {comparison} {}", expr(&arguments[0], 0), expr(&arguments[1], 0));
    [vec![own], comparisons(&arguments[2])].concat()
}

fn statement(statement: &Statement) -> String {
    if statement.is_test() {
        return format!("until {};\n", list(comparisons(&statement.value)));
    }
    let Statement { target, op, value, conditions, then, solve, joint, shorthand } = statement;
    if let Some(value) = shorthand {
        return format!("{} {op}= {value};\n", name(target.tensor));
    }
    let conditions = list(
        conditions
            .iter()
            .map(|(left, comparison, right)| format!("{} {comparison} {}", affine(left), affine(right))),
    );
    format!(
        "{}{} {op}= {}{}{conditions}{};\n",
        if solve.is_some() && joint.is_none() { "solve " } else { "" },
        access(target),
        expr(value, 0),
        if conditions.is_empty() { "" } else { " where " },
        then.as_ref().map_or(String::new(), |then| format!(" then {}", expr(then, 0)))
    )
}

fn nested(values: &[i64], extents: &[i64]) -> String {
    match extents.split_first() {
        None => values[0].to_string(),
        Some((&extent, inner)) => format!(
            "[{}]",
            list(values.chunks(values.len() / extent as usize).map(|part| nested(part, inner)))
        ),
    }
}

pub fn declaration(kernel: &Kernel, number: usize, tensor: &Tensor) -> String {
    let entry =
        |(at, value): (&Vec<i64>, &i64)| format!("({}): {value}", list(at.iter().map(i64::to_string)));
    let initialiser = match tensor.source {
        Source::None | Source::Bound => String::new(),
        Source::Like(other) => format!(" = {}", name(other)),
        Source::Banded => " = banded(1)".to_owned(),
        Source::Literal if tensor.sparse => format!(" = {{ {} }}", list(tensor.values.iter().map(entry))),
        Source::Literal => format!(
            " = {}",
            nested(&Vec::from_iter(tensor.values.values().copied()), &kernel.extents(&tensor.shape))
        ),
    };
    let sizes = |sizes: &[usize]| list(sizes.iter().map(|size| format!("n{size}")));
    let (outer, block) = tensor.shape.split_at(tensor.shape.len() - tensor.block_rank);
    let block = if block.is_empty() { String::new() } else { format!(" dense[{}]", sizes(block)) };
    format!(
        "{} {}: {}[{}]{block}{}{}{initialiser};\n",
        tensor.role,
        name(number),
        if tensor.sparse { "sparse" } else { "dense" },
        sizes(outer),
        if tensor.masked { " masked" } else { "" },
        if tensor.packed { " packed" } else { "" },
    )
}

pub fn source(kernel: &Kernel) -> String {
    let mut text = format!("type {};\n", kernel.scalar);
    for (size, value) in kernel.sizes.iter().enumerate() {
        let value = match kernel.derived {
            Some((own, value)) if own == size => value.to_owned(),
            _ if kernel.dynamic[size] => "dynamic".to_owned(),
            _ => value.to_string(),
        };
        text += &format!("size n{size} = {value};\n");
    }
    text.extend(
        kernel
            .arguments()
            .iter()
            .filter(|size| size.0.starts_with('r'))
            .map(|(name, _)| format!("size {name} = dynamic;\n")),
    );
    text.extend(
        kernel.tensors.iter().enumerate().map(|(number, tensor)| declaration(kernel, number, tensor)),
    );
    let mut open: &[usize] = &[];
    for (number, (each, loops)) in kernel.statements.iter().zip(&kernel.nesting).enumerate() {
        let shared = open.iter().zip(loops).take_while(|(a, b)| a == b).count();
        text += &"}\n".repeat(open.len() - shared);
        if let Some(phase) =
            kernel.phases.get(number).filter(|&phase| number == 0 || kernel.phases[number - 1] != *phase)
        {
            text += &format!("{}phase {} {{\n", if number > 0 { "}\n" } else { "" }, phase_name(*phase));
        }
        text.extend(loops[shared..].iter().map(|&own| match kernel.loops[own] {
            Count::Fixed(count) => format!("repeat s{own} < {count} {{\n"),
            Count::Dynamic(_) => format!("repeat s{own} < r{own} {{\n"),
            Count::Counter(outer) => format!("repeat s{own} < s{outer} {{\n"),
        }));
        text.extend(matches!(each.joint, Some((_, true))).then_some("solve {\n"));
        text += &statement(each);
        let is_last =
            each.joint.is_some() && !kernel.statements.get(number + 1).is_some_and(Statement::goes_on);
        text.extend(is_last.then_some("}\n"));
        open = loops;
    }
    text + &"}\n".repeat(open.len() + usize::from(!kernel.phases.is_empty()))
}

/// The parsed kernel with its tensors bound.
pub fn bound(kernel: &Kernel) -> pebblec::Kernel {
    bound_source(kernel, &source(kernel))
}

fn bound_source(kernel: &Kernel, source: &str) -> pebblec::Kernel {
    let mut parsed = pebblec::Kernel::parse("generated.peb", source).unwrap();
    for (number, tensor) in
        kernel.tensors.iter().enumerate().filter(|(_, tensor)| tensor.source == Source::Bound)
    {
        let shape: Vec<u64> = kernel.extents(&tensor.shape).iter().map(|&extent| extent as u64).collect();
        let entries =
            tensor.values.iter().map(|(at, &value)| (Vec::from_iter(at.iter().map(|&at| at as u32)), value));
        let data = match tensor.sparse {
            true => pebblec::Tensor::sparse(&shape, entries),
            false => pebblec::Tensor::dense(&shape, &Vec::from_iter(tensor.values.values().copied())),
        };
        parsed = parsed.bind(&name(number), data.unwrap());
    }
    parsed
}

/// The program, with its dynamic sizes fixed.
pub fn fixed(kernel: &Kernel) -> pebblec::Program {
    fixed_source(kernel, &source(kernel))
}

/// The same from another text of the kernel.
pub fn fixed_source(kernel: &Kernel, source: &str) -> pebblec::Program {
    kernel
        .arguments()
        .iter()
        .fold(bound_source(kernel, source), |bound, (name, value)| bound.define(name, *value as u64))
        .check()
        .unwrap()
}
