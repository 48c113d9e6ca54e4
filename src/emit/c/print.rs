//! Statements and functions as text.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::mem::take;

use rustc_hash::FxHashSet;

use super::helpers::Helpers;
use super::interface::{Interface, Parameter};
use super::spelling::{EXTENSIONS, Spelling};
use super::{dialect, tables};
use crate::ir::{self, Dma, Expr, Function, FunctionId, IndexOp, Loop, Program, Shared, Stmt, TableId, Type};
use crate::machine::LINE_BYTES;

/// A program's text, which defines `NAME_run`, and the tables that it needs.
#[derive(PartialEq)]
pub(super) struct Printed {
    pub helpers: String,
    /// Each function after those that it calls.
    pub functions: Vec<Definition>,
    pub tables: BTreeSet<TableId>,
    pub calls_math: bool,
}

#[derive(PartialEq)]
pub(super) struct Definition {
    pub text: String,
    /// It calls no other function, but for helpers.
    pub is_leaf: bool,
}

/// A function that has been printed.
#[derive(Clone)]
struct Callee<'a> {
    name: String,
    /// For each of its parameters, whether it takes that.
    takes: Vec<bool>,
    shared: Vec<&'a Parameter>,
}

pub(super) struct Printer<'a> {
    pub spelling: Spelling<'a>,
    pub helpers: Helpers,
    tables: &'a tables::Set<'a>,
    pub interface: &'a Interface<'a>,
    /// Whether the text may use the extensions of gcc and clang.
    extensions: bool,
    used_tables: BTreeSet<TableId>,
    functions: &'a [Function],
    /// For each of those, how it is called, once it is printed. One that nothing calls is left out.
    callees: Vec<Option<Callee<'a>>>,
    definitions: Vec<Definition>,
    /// The calls so far.
    calls: usize,
    /// The variables that the current function names.
    mentioned: FxHashSet<String>,
    body: String,
    depth: usize,
}

impl<'a> Printer<'a> {
    pub fn new(
        spelling: Spelling<'a>,
        tables: &'a tables::Set<'a>,
        interface: &'a Interface<'a>,
        extensions: bool,
    ) -> Self {
        Self {
            spelling,
            helpers: Helpers::default(),
            tables,
            interface,
            extensions,
            used_tables: BTreeSet::new(),
            functions: &[],
            callees: Vec::new(),
            definitions: Vec::new(),
            calls: 0,
            mentioned: FxHashSet::default(),
            body: String::new(),
            depth: 0,
        }
    }

    pub fn program(mut self, program: &'a Program) -> Printed {
        (self.functions, self.callees) = (&program.functions.raw, vec![None; program.functions.len()]);
        for (phase, body) in program.phases.iter().enumerate() {
            self.block(body);
            self.define_runner((!self.interface.kernel.phases.is_empty()).then_some(phase));
        }
        let mut helpers = String::new();
        self.helpers.write(self.spelling, &mut helpers);
        Printed {
            helpers,
            functions: self.definitions,
            tables: self.used_tables,
            calls_math: self.helpers.call_math(),
        }
    }

    /// Writes the statements that were printed last as the functions of a phase, or else of a kernel without any.
    fn define_runner(&mut self, phase: Option<usize>) {
        let is_used = |shared: &&Parameter| !shared.is_counter && self.mentioned.contains(&shared.name);
        let shared = self.interface.shared.iter().filter(is_used).collect();
        let runner = Callee { name: self.interface.runner(phase), takes: Vec::new(), shared };
        let text =
            format!("\n{}{}", self.define(&runner, &[]), self.interface.around_runner(phase, &runner.shared));
        self.definitions.push(Definition { text, is_leaf: false });
    }

    /// Prints a function, unless it has been called before.
    fn callee(&mut self, number: FunctionId) -> Callee<'a> {
        self.calls += 1;
        if let Some(known) = &self.callees[number.index()] {
            return known.clone();
        }
        let Function { label, parameters, body } = &self.functions[number.index()];
        let calls = self.calls;
        let caller = (take(&mut self.body), take(&mut self.mentioned), take(&mut self.depth));
        self.helpers.hides_lanes = *label == ir::ANY_VECTOR;
        self.block(body);
        self.helpers.hides_lanes = false;
        let is_used = |shared: &&Parameter| self.mentioned.contains(&shared.name);
        let shared = self.interface.shared.iter().filter(is_used).collect();
        let takes = parameters.iter().map(|local| self.is_mentioned(local)).collect();
        let callee = Callee { name: format!("{}_{label}{number}", self.spelling.name), takes, shared };
        let text = format!("\n{}_NOINLINE ", self.spelling.name) + &self.define(&callee, parameters);
        self.definitions.push(Definition { text, is_leaf: self.calls == calls });
        (self.body, self.mentioned, self.depth) = caller;
        self.callees[number.index()].insert(callee).clone()
    }

    /// The statements that were printed last, as a function.
    fn define(&mut self, callee: &Callee, parameters: &[Expr]) -> String {
        let taken = parameters.iter().zip(&callee.takes).filter(|(_, takes)| **takes);
        let mut all: Vec<(String, String)> = taken.map(|(local, _)| self.declaration(local)).collect();
        all.extend(callee.shared.iter().map(|shared| (shared.declaration.clone(), shared.name.clone())));
        let list: Vec<&str> = all.iter().map(|(declaration, _)| declaration.as_str()).collect();
        let list = if list.is_empty() { "void".to_owned() } else { list.join(", ") };
        let mut out = String::new();
        let _ = writeln!(out, "static void {}({list}) {{", callee.name);
        if self.spelling.scalar.is_float() {
            let _ = writeln!(out, "    {}", dialect::rounding(self.spelling));
        }
        out.extend([&take(&mut self.body), "}\n"]);
        self.mentioned.clear();
        out
    }

    fn is_mentioned(&self, local: &Expr) -> bool {
        matches!(local, Expr::Local(name, _) if self.mentioned.contains(name))
    }

    pub fn mention(&mut self, name: &str) -> String {
        if !self.mentioned.contains(name) {
            self.mentioned.insert(name.to_owned());
        }
        name.to_owned()
    }

    pub fn table(&mut self, number: TableId) -> String {
        self.used_tables.insert(number);
        self.tables.array(number)
    }

    /// A local's type with its name, and its name.
    fn declaration(&mut self, local: &Expr) -> (String, String) {
        let (name, kind) = match local {
            Expr::Local(name, kind) => (name.as_str(), kind),
            Expr::Shared(counter) => (self.interface.name(*counter), &Type::Signed),
            _ => unreachable!("only locals and counters are declared"),
        };
        let element = self.spelling.element();
        let text = match kind {
            Type::Index => format!("size_t {name}"),
            Type::Signed => format!("ptrdiff_t {name}"),
            Type::Array { is_written } => {
                format!("{}{element} *restrict {name}", if *is_written { "" } else { "const " })
            }
            Type::Value(lanes) => format!("{} {name}", self.helpers.value(self.spelling, *lanes)),
            Type::Source => format!("const {element} *{name}"),
            Type::Sink => format!("{element} *{name}"),
            Type::Opaque => format!("const {element} *volatile {name}"),
        };
        (text, name.to_owned())
    }

    fn line(&mut self, text: &str) {
        self.body.extend(std::iter::repeat_n("    ", self.depth).chain([text, "\n"]));
    }

    fn block(&mut self, statements: &[Stmt]) {
        let indices = statements.iter().filter_map(|statement| match statement {
            Stmt::Let(Expr::Local(name, Type::Index | Type::Signed | Type::Source | Type::Value(_)), _) => {
                Some(name)
            }
            _ => None,
        });
        // An earlier block may have used a local of the same name.
        let earlier = Vec::from_iter(indices.clone().filter_map(|name| self.mentioned.take(name)));
        self.depth += 1;
        statements.iter().for_each(|statement| self.statement(statement));
        for name in indices {
            if !self.mentioned.contains(name) {
                self.line(&format!("(void){name};"));
            }
        }
        self.mentioned.extend(earlier);
        self.depth -= 1;
    }

    fn braced(&mut self, head: &str, statements: &[Stmt]) {
        self.line(&format!("{head}{{"));
        self.block(statements);
        self.line("}");
    }

    fn statement(&mut self, statement: &Stmt) {
        let text = match statement {
            Stmt::Let(local, own @ Expr::Shared(Shared::Scratchpad)) => {
                let ((declaration, name), own) = (self.declaration(local), self.expr(own));
                format!(
                    "{declaration} = {own};\n#ifdef PEBBLEC_SCRATCHPAD\n    {name} = (void *)(PEBBLEC_SCRATCHPAD);\n#endif"
                )
            }
            Stmt::Let(local, value) => {
                format!("{} = {};", self.declaration(local).0, self.widened(value, local.lanes()))
            }
            Stmt::Array(local, length) => {
                format!(
                    "_Alignas({LINE_BYTES}) {} {}[{length}];",
                    self.spelling.element(),
                    self.declaration(local).1
                )
            }
            Stmt::Leave(value, label) => format!("if ({} != 0) goto after{label};", self.expr(value)),
            Stmt::Label(label) => format!("after{label}:;"),
            Stmt::Set(place, value) if place == value => return,
            Stmt::Set(place, value) => {
                format!("{} = {};", self.place(place), self.widened(value, place.lanes()))
            }
            Stmt::For(each) => return self.each(each),
            Stmt::If(condition, body) => {
                let head = format!("if ({}) ", self.expr(condition));
                return self.braced(&head, body);
            }
            Stmt::Either(condition, [then, otherwise]) => {
                let head = format!("if ({}) {{", self.expr(condition));
                self.line(&head);
                self.block(then);
                return self.braced("} else ", otherwise);
            }
            Stmt::Switch(number, cases) => return self.switch(number, cases),
            Stmt::Transfer { slot, store, load } => {
                let (slot, [store, load]) = (
                    self.expr(slot),
                    [store, load].map(|line| Some(line.as_ref()?.each_ref().map(|part| self.expr(part)))),
                );
                match (store, load) {
                    (Some(store), Some(load)) => {
                        format!("PEBBLEC_EXCHANGE({slot}, {}, {});", store.join(", "), load.join(", "))
                    }
                    (Some([slow, words]), None) => format!("PEBBLEC_STORE({slow}, {slot}, {words});"),
                    (None, Some([slow, words])) => format!("PEBBLEC_LOAD({slot}, {slow}, {words});"),
                    (None, None) => return,
                }
            }
            Stmt::Start(dma) => {
                let Dma { is_store, tag, to, from, words, rows } = &**dma;
                let list = [tag, &to[0], &from[0], words, rows, &to[1], &from[1]]
                    .map(|argument| self.expr(argument));
                format!("PEBBLEC_START_{}({});", if *is_store { "STORE" } else { "LOAD" }, list.join(", "))
            }
            Stmt::Wait(tag) => format!("PEBBLEC_WAIT({});", self.expr(tag)),
            Stmt::Block(body) if body.is_empty() => return,
            Stmt::Block(body)
                if !body.iter().any(|inner| matches!(inner, Stmt::Let(..) | Stmt::Array(..))) =>
            {
                return body.iter().for_each(|inner| self.statement(inner));
            }
            Stmt::Block(body) => return self.braced("", body),
            Stmt::Call(function, arguments) => {
                let Callee { name, takes, shared } = self.callee(*function);
                let taken = arguments.iter().zip(takes).filter(|(_, takes)| *takes);
                let mut list: Vec<String> = taken.map(|(argument, _)| self.expr(argument)).collect();
                list.extend(shared.iter().map(|shared| self.mention(&shared.name)));
                format!("{name}({});", list.join(", "))
            }
            Stmt::Prefetch(..) if !self.extensions => return,
            Stmt::Prefetch(address) => {
                format!("__builtin_prefetch({}, 0, 2);", self.expr(address))
            }
        };
        self.line(&text);
    }

    fn switch(&mut self, number: &Expr, cases: &[Vec<Stmt>]) {
        let head = format!("switch ({}) {{", self.expr(number));
        self.line(&head);
        for (number, case) in cases.iter().enumerate() {
            self.line(&format!("case {number}: {{"));
            self.block(case);
            self.line("    break;");
            self.line("}");
        }
        self.line("}");
    }

    fn each(&mut self, each: &Loop) {
        if each.to == Expr::Int(0) {
            return;
        }
        if each.parallel {
            return self.parallel(each);
        }
        let (declaration, counter) = self.declaration(&each.counter);
        let advance = advance(&counter, each.step);
        let (from, to) =
            (self.expr(&each.from), self.expr(&each.counter.clone().op(IndexOp::Less, &each.to)));
        self.line(&format!("for ({declaration} = {from}; {to}; {advance}) {{"));
        self.block(&each.body);
        if each.is_scalar {
            let _ = writeln!(self.body, "#if {EXTENSIONS}\n    __asm__(\"\"); /* not vectorized */\n#endif");
        }
        self.line("}");
    }

    /// MSVC has OpenMP 2.0, and wants a signed counter that is declared before the loop.
    fn parallel(&mut self, each: &Loop) {
        let (declaration, counter) = self.declaration(&each.counter);
        let signed = format!("signed_{counter}");
        let (from, to) = (self.signed(&each.from), self.signed(&each.to));
        self.line("{");
        self.depth += 1;
        self.line(&format!("ptrdiff_t {signed};"));
        let schedule = if each.is_dynamic { "dynamic" } else { "static" };
        let _ = writeln!(self.body, "#ifdef _OPENMP\n#pragma omp parallel for schedule({schedule})\n#endif");
        self.line(&format!("for ({signed} = {from}; {signed} < {to}; {}) {{", advance(&signed, each.step)));
        let cast = if matches!(each.counter, Expr::Local(_, Type::Index)) { "(size_t)" } else { "" };
        self.line(&format!("    {declaration} = {cast}{signed};"));
        self.line(&format!("    (void){counter};"));
        self.block(&each.body);
        self.line("}");
        self.depth -= 1;
        self.line("}");
    }
}

fn advance(counter: &str, step: u64) -> String {
    if step == 1 { format!("{counter}++") } else { format!("{counter} += {step}") }
}
