//! The IR as text: the C file and its header.

use std::collections::BTreeSet;

use super::dialect::Dialect;
use super::interface::Interface;
use super::options::COptions;
use super::print::{Printed, Printer};
use super::spelling::Spelling;
use super::table_file::TableFile;
use super::tables::Form;
use super::{branches, comment, names, tables, timer};
use crate::ir::{Module, Shared};
use crate::machine::{Profile, Target};

const TRANSFER_MACROS: &str = "\
/* Every transfer is one use of a macro. Define them before this file to drive a DMA engine. Counts and strides are in
 * elements. These two must be complete when they end. */
#ifndef PEBBLEC_LOAD
#define PEBBLEC_LOAD(fast, slow, words) \\
    for (size_t word = 0; word < (words); word++) (fast)[word] = (slow)[word]
#endif
#ifndef PEBBLEC_STORE
#define PEBBLEC_STORE(slow, fast, words) \\
    for (size_t word = 0; word < (words); word++) (slow)[word] = (fast)[word]
#endif
";
const EXCHANGE_MACRO: &str = "\
#ifndef PEBBLEC_EXCHANGE
#define PEBBLEC_EXCHANGE(fast, to, stored_words, from, loaded_words) \\
    do { PEBBLEC_STORE(to, fast, stored_words); PEBBLEC_LOAD(fast, from, loaded_words); } while (0)
#endif
";
const DMA_MACROS: &str = "\
/* These may complete in any order, and as late as the wait for their tag, which is from 0 to 31. */
#ifndef PEBBLEC_START_LOAD
#define PEBBLEC_START_LOAD(tag, fast, slow, words, rows, fast_stride, slow_stride) \\
    for (size_t row = ((void)(tag), 0); row < (rows); row++) { \\
        PEBBLEC_LOAD(((fast) + row * (fast_stride)), ((slow) + row * (slow_stride)), (words)); \\
    }
#endif
#ifndef PEBBLEC_START_STORE
#define PEBBLEC_START_STORE(tag, slow, fast, words, rows, slow_stride, fast_stride) \\
    for (size_t row = ((void)(tag), 0); row < (rows); row++) { \\
        PEBBLEC_STORE(((slow) + row * (slow_stride)), ((fast) + row * (fast_stride)), (words)); \\
    }
#endif
#ifndef PEBBLEC_WAIT
#define PEBBLEC_WAIT(tag) (void)(tag)
#endif
";

#[derive(Clone, Debug)]
pub(crate) struct Files {
    /// The function's name in C.
    pub name: String,
    pub source: String,
    pub header: String,
    /// A program that times it.
    pub timer: String,
    pub tables: Option<TableFile>,
}

/// The kernel's text and a line about its `shape` go into the head comment.
pub(crate) fn files(module: &Module, kernel_text: &str, options: &COptions, shape: &str) -> Files {
    let Module { signature, tables, programs } = module;
    let name = names::function(&options.name);
    let own = names::private(&name, &signature.phases);
    let spelling = Spelling { name: &own, scalar: signature.scalar };
    let mut interface = Interface::new(signature, &name, spelling);
    interface.loads_tables = options.separate_tables && !options.is_for_loading;
    let head = comment::head(&interface, kernel_text, options, shape);
    let form = match options.target {
        _ if options.separate_tables => Form::Separate,
        Some(Target::Generic) => Form::Plain,
        _ => Form::Strings,
    };
    let tables = tables::Set::new(tables, spelling, form);
    let macros = match signature.buffers.iter().any(|buffer| buffer.0 == Shared::Scratchpad) {
        true => [TRANSFER_MACROS, if options.tiles { DMA_MACROS } else { EXCHANGE_MACRO }].concat(),
        false => String::new(),
    };

    let mut branches: Vec<(&Profile, Printed)> = Vec::new();
    for (unit, program) in programs {
        let printed = Printer::new(spelling, &tables, &interface, unit.vector_bytes > 0).program(program);
        // Each condition implies the next, so of two equal branches the later one serves both.
        branches.pop_if(|(_, before)| *before == printed);
        branches.push((unit, printed));
    }
    let (public, public_tables) = interface.definitions(&tables);
    let mut code =
        format!("{macros}{}\n{}", interface.declarations("restrict "), interface.layout_definition());
    branches::write(&branches, &public_tables, &tables, &mut code);
    code.push_str(&public);
    let used = branches.iter().flat_map(|branch| &branch.1.tables).chain(&public_tables);
    let mut file = options
        .separate_tables
        .then(|| TableFile::new(&tables, BTreeSet::from_iter(used.copied()).into_iter()));
    if let Some(file) = &mut file {
        code += &file.attach(&tables);
        if interface.loads_tables {
            file.bind_to(&code, signature);
            code += &file.definitions(&name, spelling);
        }
    }
    let calls_math = branches.iter().any(|(_, printed)| printed.calls_math);
    let dialect = Dialect {
        spelling,
        fma: options.fma,
        calls_math,
        allocates: interface.allocates(),
        reads_file: interface.loads_tables,
    };
    let source = match options.is_for_loading {
        true => dialect.file("", &format!("{code}#define PEBBLEC_ATTACH {own}_attach\n")),
        false => dialect.file(&head, &code),
    };
    Files { header: header(&head, &interface), timer: timer::program(&interface), name, source, tables: file }
}

fn header(head: &str, interface: &Interface) -> String {
    let name = interface.name;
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
