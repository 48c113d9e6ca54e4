//! The IR as text: the C file and its header.

mod comment;
mod dialect;
mod expr;
mod helpers;
mod interface;
mod print;
mod tables;
mod timer;

use std::collections::BTreeSet;
use std::fmt::Write;

use super::ir::{Expr, Table};
use super::isa::Isa;
use super::{COptions, Target, Unit};
use crate::tensor::Scalar;
use dialect::Dialect;
use interface::Interface;
use print::{Printed, Printer};

/// How a file spells its types and global names.
#[derive(Clone, Copy)]
struct Spelling<'a> {
    /// The function's name, with which all global names start.
    name: &'a str,
    scalar: Scalar,
}

impl Spelling<'_> {
    /// The element type of the public functions.
    fn public(self) -> &'static str {
        match self.scalar {
            Scalar::I32 => "int32_t",
            Scalar::I64 => "int64_t",
            _ => self.element(),
        }
    }

    /// The element type inside, where integers are unsigned so that they wrap.
    fn element(self) -> &'static str {
        match self.scalar {
            Scalar::F64 => "double",
            Scalar::F32 => "float",
            Scalar::I32 | Scalar::U32 => "uint32_t",
            Scalar::I64 | Scalar::U64 => "uint64_t",
        }
    }

    /// The unsigned type that is as long as an element.
    fn bits(self) -> String {
        format!("uint{}_t", 8 * self.scalar.bytes())
    }

    fn value(self, lanes: usize) -> String {
        if lanes == 1 { self.element().to_owned() } else { format!("{}_v{lanes}", self.name) }
    }
}

/// The C file, its header, and a program that times it.
pub(super) fn files(
    unit: Unit,
    name: &str,
    kernel_text: &str,
    options: &COptions,
) -> (String, String, String) {
    let Unit { memory, mut tables, programs, model, macros } = unit;
    let spelling = Spelling { name, scalar: memory.dag.scalar };
    let interface = Interface::new(&memory, spelling);
    let head = comment::head(&interface, kernel_text, options, &model);
    let mut layouts = |layout: &Option<super::memory::Layout>| {
        layout.as_ref().map(|layout| tables.add(Table::Indices(layout.positions.clone())))
    };
    let positions: Vec<Option<Expr>> = memory.layouts.iter().map(&mut layouts).collect();
    let tables = tables::Set::new(tables.into_vec(), spelling, options.target != Some(Target::Generic));

    let mut branches: Vec<(Isa, Printed)> = Vec::new();
    for (isa, program) in &programs {
        let printed = Printer::new(spelling, &tables, &interface, *isa).program(program);
        // Each condition implies the next, so of two equal branches the later one serves both.
        branches.pop_if(|(_, before)| before.text == printed.text);
        branches.push((*isa, printed));
    }
    let (public, public_tables) = interface.definitions(&positions, &tables);
    let mut code = format!("{macros}{}\n", interface.declarations("restrict "));
    write_branches(&branches, &public_tables, &tables, &mut code);
    code.push_str(&public);
    let calls_math = branches.iter().any(|(_, printed)| printed.calls_math);
    let dialect = Dialect { spelling, fma: options.fma, calls_math, allocates: interface.allocates() };
    (dialect.file(&head, &code), header(&head, &interface), timer::program(&interface))
}

/// Writes each table once, for the branches that use it, and then the branches.
fn write_branches(
    branches: &[(Isa, Printed)],
    always: &BTreeSet<usize>,
    tables: &tables::Set,
    out: &mut String,
) {
    let (name, count) = (tables.spelling.name, branches.len());
    let directive = |number: usize, condition: String| match number {
        0 => format!("#if {condition}\n"),
        _ if number + 1 == count => "#else\n".to_owned(),
        _ => format!("#elif {condition}\n"),
    };
    if count > 1 {
        for (number, (isa, _)) in branches.iter().enumerate() {
            let _ = writeln!(out, "{}#define {name}_UNIT {number}", directive(number, isa.condition()));
        }
        out.push_str("#endif\n\n");
    }
    let used: BTreeSet<usize> =
        branches.iter().flat_map(|branch| &branch.1.tables).chain(always).copied().collect();
    tables.write_guard(&used, out);
    for &table in &used {
        let users = (0..count).filter(|&number| branches[number].1.tables.contains(&table));
        let users: Vec<String> = users.map(|number| format!("{name}_UNIT == {number}")).collect();
        if users.len() == count || always.contains(&table) {
            tables.write(table, out);
        } else {
            let _ = writeln!(out, "#if {}", users.join(" || "));
            tables.write(table, out);
            out.push_str("#endif\n");
        }
    }
    for (number, (_, printed)) in branches.iter().enumerate() {
        if count > 1 {
            let _ = write!(out, "\n{}", directive(number, format!("{name}_UNIT == {number}")));
        }
        out.push_str(&printed.text);
    }
    if count > 1 {
        out.push_str("\n#endif\n");
    }
}

fn header(head: &str, interface: &Interface) -> String {
    let name = interface.spelling.name;
    let declarations = interface.declarations(&format!("{name}_RESTRICT "));
    format!(
        "{head}
#ifndef {name}_PEBBLEC_H
#define {name}_PEBBLEC_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
#define {name}_RESTRICT
extern \"C\" {{
#else
#define {name}_RESTRICT restrict
#endif

{declarations}
#ifdef __cplusplus
}}
#endif

#undef {name}_RESTRICT
#endif
"
    )
}
